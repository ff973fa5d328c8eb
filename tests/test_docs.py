"""What the manual points to exists, and what it draws is so."""

import re

import pytest
from conftest import ROOT, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
DESIGN = (ROOT / "docs/design.md").read_text()
TAG_SIZE = 4


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_the_make_targets_exist(make):
    manual = "".join(page.read_text() for page in PAGES)
    listed = re.findall(r"^  make (\S+)", make("help").stdout, re.MULTILINE)
    named = re.findall(r"(?:^|`|\| )make (?:-s )?([a-z-]+)", manual, re.MULTILINE)
    assert named and set(named) <= set(listed)


def test_each_known_fault_has_its_test():
    table = (ROOT / "docs/testing.md").read_text().partition("| Fault | Test |")[2]
    names = re.findall(r"`(\w+)` \|$", table, re.MULTILINE)
    sources = "".join(path.read_text() for path in ROOT.glob("tests/*/*.[cp]*"))
    assert names
    assert [name for name in names if not re.search(rf"(TEST\(|def ){name}", sources)] == []


def test_the_functions_and_files_that_the_design_names_exist():
    sources = [path for path in (ROOT / "kheap").rglob("*") if path.is_file()]
    words = set(re.findall(r"\w+", "".join(path.read_text() for path in sources)))
    assert set(re.findall(r"`(\w+)`", DESIGN)) - words == set()
    files = re.findall(r"`((?:core|api|inspect|debug|port)/[\w.]*)`", DESIGN)
    assert files and [name for name in files if not (ROOT / "kheap" / name).exists()] == []


def test_the_drawings_of_the_design_are_what_its_program_leaves_in_memory(build, tmp_path):
    program = re.search(r"```c\n(.*?)```", DESIGN, re.DOTALL)[1]
    dumping = re.sub(r"/\* \d \*/", "kheap_dump_verbose(heap, print_write, NULL);", program)
    (tmp_path / "design.c").write_text('#include "print.h"\n' + dumping)
    result = run(build(tmp_path / "design.c"))
    assert result.returncode == 0

    def dumped(dump):
        blocks = re.findall(r"^kh\| (free|used|slab) 0x\w+ (\d+)", dump, re.MULTILINE)
        return [(kind, int(size) + (0 if kind == "slab" else TAG_SIZE)) for kind, size in blocks]

    def drawn(row):
        blocks = re.findall(r"(\w+) (\d+)", row)
        return [(name if name in ("free", "slab") else "used", int(size)) for name, size in blocks]

    dumps = result.stdout.split("kheap dump v1")[1:]
    rows = re.findall(r"^\| kheap_t \|.*", DESIGN, re.MULTILINE)
    assert rows and list(map(drawn, rows)) == list(map(dumped, dumps))
