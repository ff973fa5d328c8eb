"""From a symptom in running firmware to the finding that names its cause, in each kind of build."""

import re
import shutil
from functools import cache

import pytest
from conftest import ROOT, run
from samples import VIEW

SOURCE = "tests/view/symptoms.c"
LINES = (ROOT / SOURCE).read_text().splitlines()


def at(comment):
    (number,) = [i for i, line in enumerate(LINES, 1) if f"/* {comment} */" in line]
    return f"at {SOURCE}:{number}\n"


@pytest.fixture(scope="module")
def tell(build, tmp_path_factory):
    """Gives what kheap-view prints of one of the firmware's stories. The log is kept in `.log`."""
    @cache
    def firmware(config):
        *boot, elf = build(SOURCE, config=config, heap="32K")
        return *boot, shutil.copy(elf, tmp_path_factory.mktemp(config))

    def view(config, story, *arguments):
        command = firmware(config)
        view.log = run(command, input=story, check=True).stdout
        result = run([*VIEW, "-", "--elf", command[-1], *arguments], input=view.log)
        assert (result.returncode, result.stderr) == (0, "")
        return re.sub(r"(?m)^line \d+: |^ +(called from|inlined into) .*\n", "", result.stdout)

    return view


# ---- A slow leak --------------------------------------------------------------------------------


def test_plain_dumps_show_that_use_is_growing_and_how_fast(tell, tmp_path):
    text = tell("default", "g", "-o", tmp_path / "page")
    rate = re.match(r"use is growing by 1 block and about (\d+) bytes a dump\n", text)
    assert 20 < int(rate[1]) < 50 and rate[0][1:-1] in (tmp_path / "page").read_text()
    assert tell("default", "h") == "20 dumps, 0 faults, 0 leak reports\n"


def test_a_trace_puts_the_caller_that_grows_first_with_its_rate_and_ages(tell):
    text = tell("debug", "t")
    assert text.splitlines(True)[1].endswith(f"by log_event {at('the leak')}")
    assert re.search(r"one caller's use is growing by 3\d\d bytes and 14.* blocks in 1,000 calls\n"
                     rf"  500 bytes in 20 blocks by log_event {at('the leak')}"
                     r"  its blocks are up to 1,311 calls old", text)


def test_lists_of_leaks_are_compared(tell):
    assert ("one caller's use is growing by 25 bytes and 1 block a report\n"
            f"  500 bytes in 20 blocks by log_event {at('the leak')}") in tell("light", "l")


# ---- Overruns -----------------------------------------------------------------------------------


def test_dumps_that_stop_at_damage_are_left_out(tell):
    text = tell("default", "d")
    assert "17 of 25 dumps stop at damage; they are left out" in text
    assert text.endswith("25 dumps, 1 fault, 0 leak reports\n") and "growing" not in text


@pytest.mark.parametrize("config", ["default", "light", "budgets"])
def test_each_damaged_tag_is_one_finding_with_the_block_before_it(tell, config):
    text = tell(config, "o")
    suspects = re.findall(r"(?m)^damaged tag at (\w+)\n  suspect: block (\w+) of (\d+) bytes", text)
    assert text.endswith("2 dumps, 2 faults, 0 leak reports\n")
    for (tag, block, size), asked in zip(suspects, (300, 500), strict=True):
        assert asked <= int(size) < asked + 8
        assert 0 < int(tag, 16) - int(block, 16) - int(size) <= 12
    assert "the same damage also gave: not a live block" in text


def test_the_debug_build_names_both_blocks_that_overran(tell):
    text = tell("debug", "o")
    assert re.findall(r"allocated by \w+ (.*\n)", text) == [at("the name"), at("the path")]
    assert text.endswith("2 dumps, 2 faults, 0 leak reports\n")


def test_an_overwritten_label_is_an_overrun_and_the_others_have_the_sizes_asked_for(tell):
    text = tell("light", "n")
    name, _, event = re.findall(r"kh\| +used (0x\w+) (\d+)", tell.log)
    assert f"an overrun probably hit block {name[0]}\n" in text and event[1] == "25"
    assert f"500 bytes in 1 block by new_path {at('the path')}" in text


# ---- Other faults and failures ------------------------------------------------------------------


@pytest.mark.parametrize("config, story", [("light", "f"), ("debug", "f"), ("debug", "F")])
def test_the_blocks_that_stand_in_the_way_of_a_request_are_named(tell, config, story):
    assert re.search(r"2 live blocks of 240 bytes stand in its way:\n"
                     rf"    240 bytes in 2 blocks at .* by open_session {at('the session')}",
                     tell(config, story))


@pytest.mark.parametrize("config, story", [("default", "f"), ("budgets", "F")])
def test_without_callers_those_blocks_still_have_addresses(tell, config, story):
    text = tell(config, story)
    assert len(re.findall(r"    12\d bytes in 1 block at 0x", text)) == 2 and "unknown" not in text


@pytest.mark.parametrize("config", ["default", "light"])
def test_a_double_free_names_the_refused_call_also_as_the_last_fault(tell, config):
    assert f"\n  found by free_twice {at('the second free')}" in tell(config, "2")
    assert len(re.findall(r"fault: double free at \w+\nkh\|   found by", tell.log)) == 2


def test_a_request_over_its_budget_is_no_reason_for_a_larger_heap(tell):
    text = tell("budgets", "b", "--size")
    assert "the budget radio ran out, not the heap" in text and "-DKHEAP_BUDGETS=2" in text
    assert 1260 < int(re.search(r"needs a heap of (\d+) bytes\n", text)[1]) < 2200


def test_a_region_that_is_set_apart_and_given_back_is_not_the_one_to_size(tell):
    text = tell("budgets", "r", "--size")
    size = re.search(r"Give region 0, at \w+, (\d+) bytes. The other 8192", text)[1]
    assert 3000 < int(size) < 3800
