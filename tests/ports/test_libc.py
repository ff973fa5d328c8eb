"""The libc port replaces the whole allocator, however it is built, and a wrong link fails."""

import re

import pytest
from firmware import FREERTOS_PORT, LIBC_PORT, LIBRARY, Firmware, run, succeed

SPECS = {"newlib": [], "nano": ["--specs=nano.specs"], "picolibc": ["--specs=picolibc.specs"]}
SMALL_LINK = ["-Wl,--gc-sections", "-Wl,--defsym=__kheap_size=64K"]
LTO = pytest.mark.parametrize("lto", ["-fno-lto", "-flto"])

# The members of libc that hold a heap's state, or ask for its memory.
SECOND_ALLOCATOR = re.compile(r"\.a\(\S*(mallocr|freer|malloc-malloc\.|malloc-free|sbrk)\S*\)")


@pytest.fixture(scope="module")
def firmware(tmp_path_factory):
    return Firmware(tmp_path_factory.mktemp("libc"))


@pytest.fixture(params=SPECS)
def libc(request):
    return request.param


def compile_for(firmware, libc, source, *flags):
    return firmware.compile(source, *SPECS[libc], "-D_GNU_SOURCE", *flags)


def port(firmware, libc, level="-O2", lto="-fno-lto"):
    return firmware.compile(LIBC_PORT, *SPECS[libc], "-std=c11", "-Wconversion", level, lto)


def program(firmware, libc, name, *flags):
    """The objects and options of a test program, without the port."""
    tests = compile_for(firmware, libc, f"tests/ports/{name}", *flags)
    system = compile_for(firmware, libc, "tests/ports/system.c")
    return [tests, system, *firmware.runner(), *SPECS[libc], *SMALL_LINK, *flags]


def program_in_which_only_libc_allocates(firmware, libc, *flags):
    floats = ["-u_printf_float"] if libc == "nano" else []
    return [*program(firmware, libc, "libc_alone.c", *flags), *floats]


def check_kheap_is_the_only_heap(firmware):
    assert not SECOND_ALLOCATOR.search(firmware.map.read_text())
    symbols = succeed(run("arm-none-eabi-nm", "--just-symbols", firmware.image)).split()
    assert [name for name in symbols if "sbrk" in name] == []


def link_and_run(firmware, *inputs, **choices):
    succeed(firmware.try_link(inputs, **choices))
    check_kheap_is_the_only_heap(firmware)
    succeed(firmware.run_tests())


def check_link_fails(result, message):
    assert result.returncode != 0
    assert re.search(message, result.stderr), result.stderr


@pytest.mark.parametrize(
    "level, lto",
    [(level, "-fno-lto") for level in ("-O0", "-Os", "-O2")] + [("-O1", "-flto"), ("-O3", "-flto")],
)
def test_every_call_works_at_every_level(firmware, libc, level, lto):
    calls = program(firmware, libc, "libc_calls.c")
    link_and_run(firmware, *calls, port(firmware, libc, level, lto), level, lto)


@pytest.mark.parametrize("level, lto", [("-O0", "-fno-lto"), ("-Os", "-flto"), ("-O2", "-flto")])
def test_it_works_when_only_libc_allocates(firmware, libc, level, lto):
    inputs = program_in_which_only_libc_allocates(firmware, libc, level, lto)
    link_and_run(firmware, *inputs, port(firmware, libc, level, lto))


@LTO
def test_it_takes_the_lock_that_the_program_gives_libc(firmware, libc, lto):
    inputs = program(firmware, libc, "libc_lock.c", lto)
    link_and_run(firmware, *inputs, port(firmware, libc, lto=lto), "-Wl,--defsym=__kheap_size=8K")


@pytest.mark.parametrize("prefix", ["_NANO", "__NANO", "_"])
def test_a_picolibc_that_clears_freed_memory_needs_kheap_to_wipe(firmware, prefix):
    options = [*SPECS["picolibc"], "-fsyntax-only", f"-D{prefix}_MALLOC_CLEAR_FREED"]
    check_link_fails(firmware.try_compile(LIBC_PORT, *options), "build kheap with KHEAP_WIPE=1")
    succeed(firmware.try_compile(LIBC_PORT, *options, "-DKHEAP_WIPE=1"))


WRAPS = "-Wl,--wrap=_malloc_r,--wrap=_calloc_r,--wrap=_realloc_r,--wrap=_free_r"


@pytest.mark.parametrize("libc", ["newlib", "nano"])
@pytest.mark.parametrize("flags", [[], ["-flto"], ["-mcpu=cortex-m0"]], ids="".join)
def test_blocks_pass_the_wrappers_of_newlibs_calls(firmware, libc, flags):
    tests = program(firmware, libc, "libc_wrapped.c")
    own_port = compile_for(firmware, libc, LIBC_PORT, *flags)
    library = firmware.compile(LIBRARY, "-Os", *flags) if flags else None
    link_and_run(firmware, *tests, own_port, WRAPS, library=library)


@pytest.mark.parametrize("errno", ["(r)->_errno", "_tls_errno"])
def test_it_is_clean_with_the_errno_of_newer_newlibs(firmware, errno):
    """With _REENT_THREAD_LOCAL the macro ignores its argument."""
    header = firmware.directory / "newer.h"
    header.write_text(f"extern _Thread_local int _tls_errno;\n#define _REENT_ERRNO(r) ({errno})\n")
    port = firmware.directory / "newer.o"
    succeed(firmware.try_compile(LIBC_PORT, "-Wconversion", f"-include{header}", output=port))
    assert ("_tls_errno" in succeed(run("arm-none-eabi-nm", "-u", port))) == ("tls" in errno)


def test_cplusplus(firmware, libc):
    inputs = program(firmware, libc, "new_delete.cpp", "-O0")
    link_and_run(firmware, *inputs, port(firmware, libc), driver="g++")


# ---- Right and wrong links ----------------------------------------------------------------------


def small_program(firmware, libc, lto, text):
    """It has no system calls, and no stdio."""
    source = firmware.directory / "small.c"
    source.write_text(f"#include <stdlib.h>\nvoid *volatile kept;\n{text}\n")
    return [source, port(firmware, libc, lto=lto), *SPECS[libc], lto]


ALLOCATES = "int main(void) { kept = malloc(1); }"
OWN_SBRK = "void *_sbrk(ptrdiff_t more) { static char *end; return end += more; }"


@LTO
def test_a_link_needs_no_stdio_and_no_gc_and_may_keep_its_sbrk(firmware, libc, lto):
    succeed(firmware.try_link(small_program(firmware, libc, lto, OWN_SBRK + ALLOCATES)))
    assert not SECOND_ALLOCATOR.search(firmware.map.read_text())


def test_lto_keeps_the_calls_that_only_a_builtin_needs(firmware, libc):
    """The linker learns of strdup, and so of its malloc, only after the optimiser has run."""
    text = "int main(void) { kept = __builtin_strdup(kept); }"
    succeed(firmware.try_link(small_program(firmware, libc, "-flto", text)))
    assert not SECOND_ALLOCATOR.search(firmware.map.read_text())


def test_a_link_with_unwind_tables_needs_no_gc_either(firmware):
    source = small_program(firmware, "newlib", "-fno-lto", ALLOCATES)[0]
    succeed(firmware.try_link([source, LIBC_PORT, "-funwind-tables", "--specs=nosys.specs"]))


@LTO
def test_a_link_without_the_linker_symbols_fails(firmware, libc, lto):
    inputs = [*small_program(firmware, libc, lto, ALLOCATES), "-Wl,--gc-sections"]
    result = firmware.try_link(inputs, linker_symbols=False)
    check_link_fails(result, "undefined reference to `__kheap_start'")


@LTO
def test_beside_the_freertos_port_malloc_needs_only_ucheap(firmware, libc, lto):
    (firmware.directory / "config").mkdir(exist_ok=True)
    (firmware.directory / "config/FreeRTOSConfig.h").write_text("")
    flags = [f"-I{firmware.directory}/config", "-DconfigTOTAL_HEAP_SIZE=4096", lto]
    text = "int main(void) { return !(kept = malloc(3000)) || (kept = malloc(3000)); }"
    source = small_program(firmware, libc, lto, text)[0]
    ports = [compile_for(firmware, libc, name, *flags) for name in (LIBC_PORT, FREERTOS_PORT)]
    inputs = [source, *ports, firmware.compile("tests/ports/rtos/kernel.c"), *SPECS[libc], lto]
    succeed(firmware.try_link(inputs, linker_symbols=False))
    assert run(*firmware.launch, firmware.image).returncode == 0


@pytest.mark.parametrize(
    "name, lto, message",
    [
        ("sbrk", "-fno-lto", "nothing may call sbrk"),
        ("sbrk", "-flto", "multiple definition of `sbrk'"),
        ("_sbrk", "-fno-lto", "nothing may call _sbrk"),
    ],
)
def test_a_link_that_calls_sbrk_fails(firmware, libc, name, lto, message):
    text = f"void *{name}(ptrdiff_t more); int main(void) {{ kept = {name}(8); }}"
    result = firmware.try_link([*small_program(firmware, libc, lto, text), "-Wl,--gc-sections"])
    check_link_fails(result, message)


@LTO
def test_a_link_with_a_second_malloc_fails(firmware, libc, lto):
    """newlib's allocator is _malloc_r, to which its malloc only forwards."""
    name, thread = ("malloc", "") if libc == "picolibc" else ("_malloc_r", "struct _reent *r, ")
    text = f"void *{name}({thread}size_t size) {{ return (char *)kept + size; }}" + ALLOCATES
    inputs = [*small_program(firmware, libc, lto, text), "-Wno-unused-parameter"]
    check_link_fails(firmware.try_link(inputs), f"multiple definition of `{name}'")


def test_a_link_that_takes_libc_before_the_port_fails(firmware, libc):
    inputs = program_in_which_only_libc_allocates(firmware, libc, "-O0", "-fno-lto")
    check_link_fails(firmware.try_link([*inputs, "-lc", port(firmware, libc)]), "multiple def")


def test_from_an_archive_the_port_must_be_required(firmware, libc):
    archive = firmware.directory / f"port-{libc}.a"
    succeed(run("arm-none-eabi-ar", "rcs", archive, port(firmware, libc)))
    inputs = program_in_which_only_libc_allocates(firmware, libc, "-O0", "-fno-lto")
    required = "-Wl,--require-defined=kheap_libc_port"

    firmware.try_link([*inputs, archive])
    assert SECOND_ALLOCATOR.search(firmware.map.read_text())
    check_link_fails(firmware.try_link([*inputs, required, "-lc", archive]), "multiple def")
    link_and_run(firmware, *inputs, required, archive)
