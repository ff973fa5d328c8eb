"""The page in Chromium."""

import os
import shutil

import pytest
from conftest import HANG_SECONDS
from kheap_view.symbols.names import Call, Symbols
from samples import BUDGETS, GATEWAY, SUSPECT, Page
from samples import dump, listed_dump, report, whole_trace
from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.support.select import Select

QUIET = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-sync"
    " --disable-background-networking --disable-component-update"
)
LONG = "handle_" + "very_long_" * 12 + "name at " + "deep/" * 30 + "app.c:9"
NAMES = {0x11: "cache_put at cache.c:4", 0x21: "open_session at net.c:30", 0x31: LONG}
# The caller 0x21 grows, and 0x11 holds the most.
GROWING = "".join(
    listed_dump([(5000, 0x11), (900, None), (70, 0x31), *[(100, 0x21)] * n]) for n in range(1, 9)
)
CHAINED = whole_trace(*(f"a {16 * n:#x} {n} by 0x11 0x{n % 3 + 1}1" for n in range(1, 30)))


@pytest.fixture(scope="module")
def browser():
    """Chromium does not start as root with its sandbox."""
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for flag in QUIET.split() + ["--no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(service=Service(shutil.which("chromedriver")), options=options) as driver:
        driver.set_page_load_timeout(HANG_SECONDS)
        yield driver


class Reader:
    def __init__(self, browser, directory):
        self.browser, self.directory = browser, directory

    def open(self, log, width=1200, names=NAMES):
        symbols = Symbols()
        symbols.calls = {at: [Call(at, text, is_users=True)] for at, text in names.items()}
        path = self.directory / "page.html"
        path.write_text(Page(log, symbols).source, encoding="utf-8")
        screen = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
        self.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        self.browser.get(path.as_uri())

    def all(self, selector):
        """Those that can be seen."""
        found = "[...document.querySelectorAll(arguments[0])].filter(e => e.checkVisibility())"
        return self.browser.execute_script(f"return {found}", selector)

    def one(self, selector):
        return self.all(selector)[0]

    def column(self, number):
        return [cell.text for cell in self.all(f"#callers td:nth-child({number})")]

    def fills(self):
        return [shape.value_of_css_property("fill") for shape in self.all(".dump .map .used")]


@pytest.fixture
def page(browser, tmp_path):
    """A script's error, or a try to fetch anything, would be in the browser's log."""
    yield Reader(browser, tmp_path)
    assert browser.get_log("browser") == []


def test_the_summary_comes_first_and_the_map_is_near_the_top(page):
    page.open(SUSPECT + GROWING)
    assert [each.get_attribute("id") for each in page.all("section")][:3] == [
        "summary", "callers", "map"
    ]
    text = page.one("#summary").text
    assert text.index("uart.log") < text.index("Damaged tag") < text.index("growing by 100 bytes")
    assert page.one("#map").location["y"] < 800
    page.open(dump())
    assert page.one("h1").text == "No fault, leak or failed request was found"


def test_the_table_starts_with_what_grows_and_can_be_sorted(page):
    page.open(GROWING)
    assert page.column(1) == [NAMES[0x21], NAMES[0x11], LONG]
    caller, size, blocks, _, growth = page.all("#callers th button")
    for head, sizes in [
        (size, ["5,000", "800", "70"]), (size, ["70", "800", "5,000"]),
        (caller, ["5,000", "70", "800"]), (blocks, ["800", "5,000", "70"]),
        (growth, ["800", "5,000", "70"]),
    ]:
        head.click()
        assert page.column(2) == sizes


def test_chains_are_folded_and_the_filter_looks_into_them(page):
    page.open(CHAINED)
    assert len(page.column(1)) == 3 and page.column(4) == ["10", "10", "9"]
    assert not page.all("#callers .chain div")
    page.one("#filter").send_keys("NET.C cache")
    page.one("#callers summary").click()
    assert page.column(1) == [f"{NAMES[0x11]}\ncalled from {NAMES[0x21]}"]
    page.one("#filter").send_keys(" absent")
    assert page.column(1) == [] and page.one("#no-match")


def test_the_reader_chooses_the_dump(page):
    page.open(GROWING)

    def shown():
        (only,) = page.all(".dump")
        return only.get_attribute("id"), len(page.fills())

    assert shown() == ("dump-8", 10) and not page.one("#later").is_enabled()
    page.one("#earlier").click()
    assert shown() == ("dump-7", 9)
    Select(page.one("#dump")).select_by_index(1)
    assert shown() == ("dump-2", 4)
    page.one("a[href='#dump-5'] .scattered").click()
    assert shown() == ("dump-5", 7)


def test_the_map_is_coloured_by_caller_as_the_table_is_or_by_budget(page):
    page.open(BUDGETS)
    first, second, third = page.fills()
    assert first != second == third
    key = page.one("#callers i").value_of_css_property("background-color")
    assert key == second.replace("rgb(", "rgba(").replace(")", ", 1)")
    assert NAMES[0x21] in page.one(".legend").text
    Select(page.one("#colour")).select_by_value("budget")
    assert len(set(page.fills())) == 3 and "ui.2" in page.one(".legend").text
    Select(page.one("#colour")).select_by_value("kind")
    assert len(set(page.fills())) == 1


def test_a_trace_colours_the_map_of_a_plain_dump(page):
    calls = whole_trace("g 0x1000 4096", "a 0x1200 100 by 0x11", "a 0x1400 50 by 0x21")
    start, end = calls.split("kt| end")
    page.open(start + dump(150, maps=["  [X]x2=4000"], blocks=2) + "kt| end" + end)
    assert len(set(page.fills())) == 2


@pytest.mark.parametrize("log", [SUSPECT + GROWING + BUDGETS + CHAINED, GATEWAY], ids=["a", "b"])
def test_at_500_pixels_nothing_sticks_out_and_no_text_is_small(page, log):
    page.open(log, width=500)
    overflow, smallest = page.browser.execute_script("""
        document.querySelectorAll("details").forEach(details => details.open = true);
        const boxes = [document.documentElement, ...document.querySelectorAll("section, .scroll")];
        const texts = [...document.querySelectorAll("text, td, small, .chain, .addresses div")];
        const size = (e) => parseFloat(getComputedStyle(e).fontSize) * (e.getScreenCTM?.().a ?? 1);
        return [Math.max(...boxes.map(box => box.scrollWidth - box.clientWidth)),
                Math.min(...texts.filter(e => e.checkVisibility()).map(size))];
    """)
    assert overflow == 0 and smallest >= 12 and page.one(".region svg").size["width"] > 300


def test_text_from_the_log_and_the_elf_stays_text(page):
    markup = "</script></title><img src=x onerror=alert(1)>"
    budget = "budget <i>\"'&amp;</i>: live 9, limit 9", "  peak 9, failures 1"
    log = report("kheap fault v1", f"fault: {markup} at 0x8", "  found by 0x11")
    log += listed_dump([(40, 0x11)], [*budget, "check: ok"], budgets=["<i>\"'&amp;</i>"])
    page.open(log, names={0x11: markup})
    page.one("#filter").send_keys("<img")
    assert page.column(1) == [markup] and page.one("article h3").text.startswith(markup)
    assert "Budget <i>\"'&amp;</i>: 9" in page.one("#summary").text
    counts = page.browser.execute_script("return [document.scripts.length, document.images.length]")
    assert counts == [1, 0]
