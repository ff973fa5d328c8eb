"""Which faults are one finding, what a reset leaves of one, and how call chains are told."""

import re

import pytest
from conftest import ROOT
from kheap_view.analyse import sightings as limits
from kheap_view.symbols.names import Call, Symbols
from samples import CHAINS, FAULT, FIRST_DUMP, OWNER, Page
from samples import dump, findings, problems, read, report, titles


def fault(block=0x100, size=24, offset=4, sequence=1, outer=0x31, kind="write after free"):
    return report(
        "kheap fault v1",
        f"fault: {kind} at {block + offset:#x}",
        f"  block {block:#x}: size {size}, sequence {sequence}",
        "  allocated by 0x11",
        f"    from {outer:#x}",
        "  freed by 0x21",
    )


@pytest.mark.parametrize("other", [{"size": 32}, {"offset": 8}, {"outer": 65}, {"kind": "overrun"}])
def test_faults_that_differ_are_not_merged(other):
    assert len(titles(fault() + fault(**other))) == 2


def test_faults_without_a_block_are_merged_only_at_one_address():
    one, two = (
        report("kheap fault v1", f"fault: foreign pointer at {address}", "  found by 0x11")
        for address in ("0x8", "0x10")
    )
    assert titles(one + two + one) == [
        "foreign pointer at 0x8 (the first of 2 reports)", "foreign pointer at 0x10"
    ]


def test_the_same_bug_on_other_blocks_is_merged_and_they_are_named():
    lines = findings(fault() + fault(0x200, sequence=2) + fault(sequence=3) + fault(0x300))
    assert lines[0] == "write after free at 0x104 (the first of 4 reports)"
    assert lines[-2:] == ["  repeated at 0x204, 0x304", "0 dumps, 4 faults, 0 leak reports"]


def test_a_flood_of_different_faults_is_cut_with_a_message(monkeypatch):
    monkeypatch.setattr(limits, "MOST_FAULTS", 2)
    log = "".join(fault(16 * size, size) for size in range(1, 20)) + fault(16, 1)
    assert titles(log)[0].endswith("(the first of 2 reports)") and len(titles(log)) == 2
    assert problems(log) == ["0: after 2 different faults, new ones are left out from line 15 on"]


def test_a_dumps_last_fault_is_a_finding_unless_it_has_a_report():
    later = dump(rest=["last fault: write after free at 0x104", "check: ok"])
    assert titles(later * 2) == ["write after free at 0x104 (the last fault before this dump)"]
    assert "Last fault: write after free at 0x104." in Page(later).text
    for log in fault() + later, later + fault() + later:
        assert titles(log) == ["write after free at 0x104"]


# ---- Cut off by a reset -------------------------------------------------------------------------


@pytest.mark.parametrize("after", ["", "boot\n", "\0\xffets Jun  8 rst:0x1\n" + FIRST_DUMP])
def test_wherever_a_fault_is_cut_off_what_arrived_is_shown_and_marked(after):
    whole = findings(FAULT)
    for end in range(FAULT.index(" at 0x"), len(FAULT) - 1):
        arrived = FAULT[:end]
        title, *details, cut, _ = findings(arrived + after)
        assert title in ("double free (incomplete)", f"{whole[0]} (incomplete)"), arrived
        assert set(details) <= set(whole) and "breaks off" in cut, arrived
        assert len(details) >= min(arrived.count("\n") - 2, 3), arrived
        assert "marked as incomplete" in problems(arrived + after)[0]


def test_a_cut_off_fault_keeps_its_place_and_is_not_merged_with_a_whole_one():
    log = fault()[:fault().index("kh| end")] + "boot\n" + CHAINS + fault()
    assert titles(log) == [
        "write after free at 0x104 (incomplete)",
        "310 bytes in 11 blocks not freed since mark #536",
        "write after free at 0x104",
    ]
    assert "Write after free at 0x104 (incomplete)" in Page(log).text


def test_each_kind_of_fault_that_kheap_has_is_shown_when_cut_off():
    source = (ROOT / "kheap/inspect/kh_fault.c").read_text()
    kinds = set(re.findall(r'"([a-z ]+)\\0"', source)) - {"ok", "region in use"}  # no faults
    assert "overrun" in kinds
    for kind in kinds:
        assert titles(f"kh| kheap fault v1\nkh| fault: {kind} at") == [f"{kind} (incomplete)"]


def test_a_cut_off_fault_that_is_also_garbled_is_left_out():
    log = FAULT[:FAULT.index("kh| end")]
    assert titles(log.replace("size", "s!ze")) == titles(log.replace("double", "dooble")) == []


# ---- Owners -------------------------------------------------------------------------------------


def test_an_owner_is_shown_with_its_chains():
    assert findings(OWNER) == [
        "address 0x2000ea3c is in a freed block, at offset -4",
        "  block 0x2000ea40 of 30 bytes, allocation #537",
        "  allocated by 0x2f1b",
        "    called from 0x1a5",
        "    called from 0x3c9",
        "  freed by 0x393",
        "0 dumps, 0 faults, 0 leak reports, 1 owner report",
    ]
    assert "Address 0x2000ea3c is in a freed block" in Page(OWNER).text
    assert titles(OWNER[:OWNER.index("kh|   freed")])[0].endswith("-4 (incomplete)")


@pytest.mark.parametrize("lines, words", [
    (["address 0x8: control data"], "is in control data"),
    (["address 0x8: outside the heap"], "is outside the heap"),
    (["address 0x8: live block, offset 0"], "is in a live block, at offset 0"),
    (["address 0x8: unknown", "stopped by: damaged tag"],
     "has no known owner; the search was stopped by: damaged tag"),
])
def test_each_answer_about_an_address_has_its_words(lines, words):
    assert titles(report("kheap owner v1", *lines)) == [f"address 0x8 {words}"]


# ---- Chains -------------------------------------------------------------------------------------


def named(*calls):
    symbols = Symbols()
    for call in calls:
        symbols.calls.setdefault(call.caller, []).append(call)
    return symbols


def test_a_leak_leads_with_the_users_first_frame():
    symbols = named(
        Call(0x2F1B, "operator new (0x2f1b)"),
        Call(0x1A5, "std::allocator::allocate at allocator.h:3", inlined=True),
        Call(0x1A5, "std::vector::resize at vector:9", inlined=True),
        Call(0x1A5, "grow at app.cpp:5", inlined=True, is_users=True),
        Call(0x1A5, "on_connect at app.cpp:12", is_users=True),
        Call(0x3C9, "main at app.cpp:40", is_users=True),
    )
    assert findings(CHAINS, symbols)[1:-1] == [
        "  280 bytes in 10 blocks by grow at app.cpp:5",
        "    through std::vector::resize -> ... -> operator new",
        "    inlined into on_connect at app.cpp:12",
        "    called from main at app.cpp:40",
        "    called from 0x501",
        "  30 bytes in 1 block by operator new (0x2f1b)",
        "    called from 0x211",
        "    called from 0x3d1",
    ]


def test_chains_that_differ_only_in_false_callers_are_one_leak():
    symbols = Symbols()
    symbols.strangers = {0x1A5, 0x211}
    assert findings(CHAINS, symbols)[1:-1] == ["  310 bytes in 11 blocks by 0x2f1b"]


def test_the_copies_of_an_unrolled_loop_are_one_leak():
    leak = "  caller 0x11: bytes 8, blocks 1"
    log = report(
        "kheap leaks v1",
        *(line for outer in (0x21, 0x31) for line in (leak, f"    from {outer:#x}")),
        "since mark 0: bytes 16, blocks 2, callers 2",
    )
    symbols = named(Call(0x21, "main at app.c:7"), Call(0x31, "main at app.c:7"))
    assert findings(log, symbols)[1:-1] == [
        "  16 bytes in 2 blocks by 0x11", "    called from main at app.c:7"
    ]


def test_a_verbose_dump_is_grouped_by_chain():
    listing = ["check: ok", "blocks of region 0x1000:"]
    for address, outer in (0x1100, 0x21), (0x1200, 0x31), (0x1300, 0x21):
        listing += [f"used {address:#x} 40 #7 by 0x11", f"    from {outer:#x}"]
    log = dump(rest=[*listing, "used 0x1400 132"])
    assert "freed, and held back: 132 bytes at 0x1400" in Page(log).hints
    holdings = read(log).gallery.in_order()[0].own.holdings()
    assert holdings == [((0x11, 0x21), 80, 2), ((0x11, 0x31), 40, 1)]
    assert "used: 40 bytes at 0x1200\nallocation #7 by 0x11\ncalled from 0x31" in Page(log).hints
