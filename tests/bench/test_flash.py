"""What the default build costs in flash, at -Os and linked by the README's recipe."""

import re

import pytest
from conftest import ROOT, run
from footprint import binutil, code_bytes

BUDGET = 4200  # bytes of code and constants, for the whole program

# Files that a program which only allocates and frees has no use for, and a call of each.
UNUSED = {"console/*.c": "kheap_console_feed", "inspect/*.c": "kheap_dump",
          "api/kh_hooks.c": "kheap_set_hooks", "api/kh_reserved.c": "kheap_pool_create",
          "core/kh_aligned.c": "kheap_aligned_alloc"}


def readme_recipe(dist):
    """The words of SOURCES, CFLAGS and LDFLAGS."""
    recipe = re.search(r"```make\n([^`]*kheap_libc\.c[^`]*)```", (ROOT / "README.md").read_text())
    words = " ".join(re.findall(r"\+= (.*)", recipe[1])).split()
    return [word.replace("$(KHEAP)", str(dist)) for word in words]


@pytest.fixture(scope="module")
def link(make, build_dir):
    make("dist", check=True)

    def link_program(name, *flags):
        image = build_dir / f"{name}.elf"
        run(["arm-none-eabi-gcc", "-mcpu=cortex-m3", "-mthumb", "-Os", "-nostartfiles", *flags,
             ROOT / "tests/bench/small_program.c", *readme_recipe(build_dir / "dist"), "-o", image],
            cwd=ROOT / "examples/minimal", check=True)
        return image

    return link_program


@pytest.fixture(scope="module")
def image(link):
    return link("plain")


def functions_of(pattern):
    sources = "".join(path.read_text() for path in ROOT.glob(f"kheap/{pattern}"))
    return set(re.findall(r"(?m)^(?!KH_INLINE)\w[^(=]*\b(\w+)\([^;{]*\)\n\{", sources))


def linked_in(image):
    return {row[-1].partition(".")[0] for row in binutil("nm", image)}


def test_malloc_realloc_and_free_keep_within_their_budget(image):
    assert {"malloc", "realloc", "free", "kh_search"} <= linked_in(image)
    assert code_bytes(image) <= BUDGET


def test_features_that_are_not_called_are_not_linked(image, link):
    with_all = link("all", *(f"-Wl,--undefined={call}" for call in UNUSED.values()))
    for pattern in UNUSED:
        assert functions_of(pattern) & linked_in(with_all), pattern
        assert functions_of(pattern) & linked_in(image) == set()


def test_nor_are_their_constants(image, link):
    """-fdata-sections would let the linker drop each one."""
    assert code_bytes(image) <= code_bytes(link("sections", "-fdata-sections"))
