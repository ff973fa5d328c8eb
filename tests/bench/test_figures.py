"""The steps between a measurement and its table."""

import pytest
from footprint import THROUGH_POINTER, CallGraph
from pages import fill_in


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
