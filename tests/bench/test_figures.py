"""The steps between a measurement and its table."""

import shlex

import pytest
from bench import FOLDERS, recorded, traces_in
from conftest import make_value
from emulator import Emulator
from footprint import THROUGH_POINTER, Allocator, CallGraph
from pages import fill_in
from replay import replay, usual_region
from tables import least_in_bold
from trace_file import read_trace


def call_graph(frames, *calls, taken=None):
    nodes = [rf'title: "{name}" label: "{name}\n{size} bytes (static)"' for name, size in frames]
    edges = [f'sourcename: "{caller}" targetname: "{callee}"' for caller, callee in calls]
    return CallGraph("\n".join(nodes + edges), taken or {})


def test_the_stack_depth_is_that_of_the_deepest_chain():
    graph = call_graph(zip("abcd", (8, 40, 16, 32)), "ab", "ac", "cd")
    assert graph.depth("a") == 56


def test_a_call_through_a_pointer_reaches_the_functions_that_its_callers_name():
    graph = call_graph(zip("abcd", (8, 16, 32, 64)), "ab", ("b", THROUGH_POINTER),
                       taken={"a": {"c", "some data"}, "c": {"d"}})
    assert graph.depth("a") == 56


@pytest.mark.parametrize("call, message", [("ba", "recursive"), ("bc", "no frame")])
def test_a_stack_without_a_bound_gets_no_figure(call, message):
    with pytest.raises(ValueError, match=message):
        call_graph(zip("ab", (8, 8)), "ab", call).depth("a")


def test_a_table_replaces_its_own_part_of_a_page_and_no_more():
    page = "before\n<!-- a -->\nold\n<!-- end -->\n<!-- b -->\nkept\n<!-- end -->\n"
    assert fill_in(page, {"a": "new\n"}) == page.replace("old\n", "\nnew\n\n")
    with pytest.raises(ValueError, match="no place for the table 'c'"):
        fill_in(page, {"c": ""})


def test_bold_marks_each_figure_that_no_rival_beats():
    rows = [["a", "9.5", "1.30"], ["b", "10.0", "1.30"]]
    assert least_in_bold(rows) == [["a", "**9.5**", "**1.30**"], ["b", "10.0", "**1.30**"]]


def test_heap_4_was_recorded_on_every_trace():
    assert set(recorded("peers-shipped.tsv")["heap_4 †"]) == set(traces_in(*FOLDERS))


def test_a_shipped_replay_has_a_snug_heap_and_first_a_start_up_buffer(build, tmp_path):
    """The allocator never frees, so the buffer leaves only a fifth of any heap to the trace."""
    (tmp_path / "bump.c").write_text("""
        #include <stddef.h>
        static char *next, *end;
        int bench_init(void *memory, size_t size) { next = memory; end = next + size; return 0; }
        void *bench_malloc(size_t n) { return n > (size_t)(end - next) ? 0 : (next += n) - n; }
        void bench_free(void *block) { (void)block; }
        void *bench_realloc(void *block, size_t n) { (void)block; return bench_malloc(n); }""")
    (tmp_path / "trace").write_text("a 0 8000\nf 0\n")
    *qemu, _, image = build(*make_value("$(BENCH_METER)"), "bench/replay.c", tmp_path / "bump.c",
                            library=False)
    trace = read_trace(tmp_path / "trace")
    plain, shipped = (replay(Emulator(shlex.join(qemu), 100), Allocator("bump", image, 0, 0), trace,
                             as_shipped) for as_shipped in (False, True))
    assert (plain.ram_ratio, shipped.ram_ratio) == pytest.approx((1, 5), rel=0.01)
    assert usual_region(trace, as_shipped=True) == 12000 + 1024
