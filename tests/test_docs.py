"""What the manual points to exists."""

import re

import pytest
from conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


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
