"""Who overran a tag or a label, and what stands in the way of a request."""

import random
import re

import pytest
from samples import BUDGETS, SUSPECT, Page
from samples import diagnose, dump, findings, listed_dump, report, titles, trace, whole_trace


def fault(*lines):
    return report("kheap fault v1", f"fault: {lines[0]}", *lines[1:])


# ---- Suspects that the firmware names -----------------------------------------------------------

GUILTY = "  suspect 0x1060: size 100", "  suspect allocated by 0x11"


def test_a_damaged_tag_comes_with_its_suspect():
    assert findings(SUSPECT)[:-1] == [
        "damaged tag at 0x20000208",
        "  found by 0x41",
        "  suspect: block 0x200001a0 of 100 bytes, just before the damaged tag",
        "    allocated by 0x51",
        "      called from 0x61",
    ]
    cut_off = SUSPECT[:SUSPECT.index("kh| end")]
    assert findings(cut_off)[1:5] == findings(SUSPECT)[1:5]


@pytest.mark.parametrize("seed", range(6))
def test_one_overrun_is_one_finding_in_whatever_order_it_shows(seed):
    check = "check: damaged tag at 0x10c8", *GUILTY
    signs = [
        dump(rest=check),
        dump(rest=["last fault: not a live block at 0x10c8", "  found by 0x31", *GUILTY, *check]),
        fault("not a live block at 0x10c8", "  found by 0x31", *GUILTY),
        fault("damaged tag at 0x1060", "  found by 0x41", *GUILTY),
        fault("overrun at 0x10c4", "  block 0x1060: size 100, sequence 3", "  allocated by 0x11"),
    ]
    random.Random(seed).shuffle(signs)
    lines = findings("".join(signs))
    assert titles("".join(signs))[:-1] == ["overrun at 0x10c4"] and "1 fault," in lines[-1]
    assert {line.partition("gave: ")[2] for line in lines} == {
        "", "damaged tag at 0x10c8", "damaged tag at 0x1060", "not a live block at 0x10c8"
    }
    assert {"    found by 0x31", "    found by 0x41"} < set(lines)


def test_a_second_damaged_block_is_reported_too_even_if_it_is_the_first_ones_victim():
    second = "also: damaged tag at 0x1130", "  suspect 0x10c8: size 100"
    lines = findings(dump(rest=["check: damaged tag at 0x10c8", *GUILTY, *second]) * 2)
    assert lines[:5] == [
        "damaged tag at 0x10c8",
        "  suspect: block 0x1060 of 100 bytes, just before the damaged tag",
        "    allocated by 0x11",
        "damaged tag at 0x1130",
        "  suspect: block 0x10c8 of 100 bytes, just before the damaged tag",
    ]
    assert "2 faults" in lines[-1]


def test_the_check_and_the_free_of_an_overrun_block_are_one_finding():
    block = "  block 0x1060: size 100, sequence 3", "  allocated by 0x11"
    check = dump(maps=["  [X]=4000"], rest=["check: overrun at 0x10c4", *block])
    log = check + fault("overrun at 0x10c4", *block, "  found by 0x21") + check
    assert findings(log) == [
        "overrun at 0x10c4",
        "  block 0x1060 of 100 bytes, allocation #3, hit at offset 100",
        "  allocated by 0x11",
        "  found by 0x21",
        "2 dumps, 1 fault, 0 leak reports",
    ]
    assert len(titles(log + fault("underrun at 0x10d0"))) == 1  # the next block's record
    assert len(titles(log + fault("underrun at 0x20d0"))) == 2


def test_the_last_fault_names_the_call_that_was_refused():
    def last(caller):
        return dump(rest=["last fault: double free at 0x1100", f"  found by {caller}", "check: ok"])

    title = "double free at 0x1100 (the last fault before this dump)"
    assert findings(last("0x11") * 2 + last("0x21"))[:-1] == [
        title, "  found by 0x11", title, "  found by 0x21"
    ]
    assert titles(fault("double free at 0x1100", "  found by 0x11") + last("0x11")) == [
        "double free at 0x1100"
    ]


# ---- Suspects that are worked out ---------------------------------------------------------------

BLOCKS = [(60, 0x11), (100, 0x21), (300, 0x31), (60, 0x41)]  # at 0x1060, 0x10a0, 0x1108, 0x1238
TRACED = trace("kheap trace v2", "1 g 0x1000 8192", "2 a 0x10a0 99 by 0x21", "3 a 0x1108 300")


def stopped(count, address):
    return listed_dump(BLOCKS[:count], [f"check: damaged tag at {address:#x}"])


@pytest.mark.parametrize("log, suspect", [
    (stopped(2, 0x1108), "block 0x10a0 of 100 bytes, which the dump shows"),
    (listed_dump(BLOCKS) + fault("damaged tag at 0x1108"), "0x10a0 of 100 bytes, which an earlier"),
    (TRACED + fault("damaged tag at 0x1108"), "block 0x10a0 of 99 bytes, which the trace shows"),
    # A string's end made the victim shorter, so that the check stopped inside it.
    (listed_dump(BLOCKS) + listed_dump([*BLOCKS[:2], (252, 0)], ["check: damaged tag at 0x1208"]),
     "block 0x10a0 of 100 bytes, which an earlier"),
], ids=["its dump", "an earlier dump", "a trace", "a shortened block"])
def test_the_block_before_a_damaged_tag_is_the_suspect(log, suspect):
    lines = findings(log)
    assert suspect in lines[1] and lines[2] == "    allocated by 0x21"


def test_an_earlier_dump_is_not_believed_if_the_blocks_have_changed():
    earlier = listed_dump([(76, 0x51), (84, 0x61), (300, 0x31)])
    assert findings(earlier + stopped(2, 0x1108))[2] == "    allocated by 0x21"


@pytest.mark.parametrize("run, suspect", [
    ("[X]=104", "block 0x10a0 of 100 bytes, which the map shows just before the tag"),
    ("[X]x2=168", "the live block, which the map shows just before the tag"),
    ("[.]=104", "block 0x1108, if it is the tag behind it that was hit"),
])
def test_a_plain_dump_tells_what_it_can(run, suspect):
    log = dump(maps=[f"  {run}"], rest=["check: damaged tag at 0x1108"])
    assert findings(log)[1] == f"  suspect: {suspect}"


@pytest.mark.parametrize("count, address", [(2, 0x1108), (1, 0x10a0)])
def test_the_victims_free_settles_which_side_of_the_tag_is_guilty(count, address):
    """The check stops at the victim or at the guilty block, by the first byte of the overrun."""
    log = listed_dump(BLOCKS) + stopped(count, address)
    assert "or else" in "".join(findings(log))
    log += fault("not a live block at 0x1108") + fault("damaged tag at 0x10a0")
    lines = findings(log)
    assert lines[1].startswith("  suspect: block 0x10a0 of 100") and lines[2].endswith("by 0x21")
    assert "or else" not in "".join(lines) and "1 fault," in lines[-1]


# ---- What stands in the way ---------------------------------------------------------------------


def failure(size):
    return f"last failure: size {size}, free 2000, fragmented", "check: ok"


PINNED = [(40, 0x11)] * 9 + [(500, None), (20, 0x21), (500, None), (28, 0x31), (500, None)]
PINNED += [(40, 0x11), (100, None)] * 5


def test_the_blocks_in_the_way_are_named_with_their_callers():
    log = listed_dump(PINNED, failure(1400))
    assert findings(log)[1:-1] == [
        "  in dump 1, 2 live blocks of 48 bytes stand in its way:",
        "    20 bytes in 1 block at 0x13e4 by 0x21",
        "    28 bytes in 1 block at 0x15f4 by 0x31",
    ]
    assert [attributes.get("class") for _, attributes in Page(log).tags].count("blocker") == 3


@pytest.mark.parametrize("seed", range(20))
def test_no_fewer_blocks_would_make_room(seed):
    noise = random.Random(seed)
    blocks = []
    for _ in range(30):
        blocks += [(8 * noise.randrange(1, 30) + 4, None)] * noise.randrange(2)
        blocks.append((8 * noise.randrange(1, 30) + 4, 0))
    size = noise.randrange(300, 1500)
    stretches = (blocks[a:b] for a in range(len(blocks)) for b in range(a, len(blocks) + 1))
    roomy = (each for each in stretches if sum(own + 4 for own, _ in each) - 4 >= size)
    fewest = min(sum(caller is not None for _, caller in each) for each in roomy)
    [(_, blockers)] = diagnose(listed_dump(blocks, failure(size))).failures
    assert blockers.members == len(blockers.blocks) == fewest


def test_the_dump_just_after_the_failure_is_used_and_a_verbose_one_before_a_plain_one():
    plain = dump(maps=["  [X]x9=396 [.]=504 [X]x2=48 [.]=504 [X]x7=600"], rest=failure(900))
    assert findings(plain)[1] == (
        "  in dump 1, about 2 live blocks of 48 bytes stand in its way;"
        " a verbose dump would name them"
    )
    later = listed_dump([(2000, None)], failure(900))
    log = plain + listed_dump(PINNED, failure(900)) + later
    assert "in dump 2, 1 live block of 20" in findings(log)[1]
    assert len(findings(later)) == 2


def test_a_slab_is_in_the_way_by_its_live_slots():
    listing = [
        "blocks of region 0x1000:", "free 0x1060 500", "slab 0x1258 512, free list: 0x1288",
        "  used 0x1278 16", "  free 0x1288 16", "  used 0x1298 16", "free 0x1458 500",
    ]
    assert findings(dump(rest=[*failure(900), *listing]))[2:-1] == [
        "    16 bytes in 1 block at 0x1278", "    16 bytes in 1 block at 0x1298"
    ]


def test_a_request_that_names_a_region_is_blocked_there():
    apart = "region 0x9000: size 4096, control 96", "  [.]=500 [X]x2=48 [.]=504"
    maps = ["  [.]=900 [X]=8 [.]=900", *apart, "set apart: 0x9000"]
    log = dump(maps=maps, rest=[*failure(900), "  in region 0x9000"])
    assert "about 2 live blocks" in findings(log)[1]


def test_a_region_that_is_set_apart_is_no_way_out():
    apart = "region 0x9000: size 4096, control 96", "  [.]=900 [X]=8 [.]=900", "set apart: 0x9000"
    log = dump(maps=["  [.]=500 [X]x3=48 [.]=504", *apart], rest=failure(900))
    assert "about 3 live blocks" in findings(log)[1] and "set apart" in Page(log).text


def test_a_trace_shows_what_stood_in_the_way_at_the_very_call():
    sizes = [1000, 3000, 16, 3000, 1000, 1000, 1000, 1000, 3000, 1000]
    starts = [0x1100 + sum(size + 8 for size in sizes[:n]) for n in range(len(sizes))]
    records = [f"a {at:#x} {size} by {size + 1:#x}" for at, size in zip(starts, sizes)]
    records += [f"f {at:#x}" for at, size in zip(starts, sizes) if size == 3000]
    log = whole_trace("g 0x1000 16384", *records, "x 99000 by 0x21", "x 5000 by 0x31")
    first, second = re.split("(?=a request for 5,000)", "\n".join(findings(log)))
    assert "in its way" not in first and second.splitlines()[1:4] == [
        "  requested by 0x31",
        "  the heap was fragmented; at that call, 1 live block of 16 bytes stands in its way:",
        f"    16 bytes in 1 block at {starts[2]:#x} by 0x11",
    ]


# ---- Budgets ------------------------------------------------------------------------------------


def test_budgets_are_listed_and_it_is_said_whether_the_budget_or_the_heap_ran_out():
    log = dump(rest=["last failure: size 900, free 8, exhausted", "check: ok"]) + BUDGETS
    assert titles(log) == [
        "a request for 900 bytes found no room with 8 free: the heap was exhausted",
        "a request for 40 bytes was refused: the budget net ran out, not the heap, with 60 free",
        "double free at 0x10c8 (the last fault before this dump)",
        "budget net: 112 of 128 bytes live, peak 120, 3 failures",
        "budget ui.2: 208 of 4,096 bytes live, peak 900, 0 failures",
    ]
    page = Page(log)
    assert "net 112 120 128 3 ui.2 208 900 4,096 0" in page.text
    assert "used: 200 bytes at 0x1108\nallocated by 0x21\nin budget ui.2" in page.hints
