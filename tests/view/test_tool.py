"""What scripts rely on: faults as they arrive on a pipe, JSON, and the status of --fail."""

import json
import subprocess
import threading

import pytest
from conftest import HANG_SECONDS, run
from samples import BUDGETS, CHAINS, FAULT, FIRST_DUMP, LOGS, OWNER, PLANTED, SUSPECT, TRACE_2, VIEW
from samples import dump, report

# ---- Pipes --------------------------------------------------------------------------------------


@pytest.fixture
def viewer():
    """Its input stays open, so a line can only come from what has been sent."""
    with subprocess.Popen(
        [*VIEW, "-"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as process:
        watchdog = threading.Timer(HANG_SECONDS, process.kill)
        watchdog.start()
        yield process
        watchdog.cancel()


def send(viewer, text):
    viewer.stdin.write(text)
    viewer.stdin.flush()


def test_each_fault_is_printed_as_it_arrives_and_again_only_if_more_is_known(viewer):
    bare = report("kheap fault v1", "fault: foreign pointer at 0x8")
    send(viewer, "booting\n" + bare)
    assert viewer.stdout.readline() == "line 2: foreign pointer at 0x8\n"
    send(viewer, bare + FIRST_DUMP + dump(maps=["  [X]=4000"], rest=["check: overrun at 0x1100"]))
    assert viewer.stdout.readline() == "line 17: overrun at 0x1100\n"
    viewer.stdin.close()
    assert viewer.stdout.read().splitlines() == [
        "line 2: foreign pointer at 0x8 (the first of 2 reports)",
        "2 dumps, 3 faults, 0 leak reports",
    ]


def test_a_fault_is_printed_while_other_output_goes_on_and_if_it_needs_repair(viewer):
    done = threading.Event()

    def chatter():
        for line in FAULT.splitlines():
            send(viewer, json.dumps({"text": line, "pid": 7}) + "\n")
        while not done.wait(0.01):
            send(viewer, "sensor: all is well\n")

    talker = threading.Thread(target=chatter)
    talker.start()
    title = viewer.stdout.readline()
    done.set()
    talker.join()
    assert title == "line 1: double free at 0x2000ea40\n"


# ---- JSON ---------------------------------------------------------------------------------------


def as_json(log):
    result = run([*VIEW, "-", "--json", "-"], input=log)
    return json.loads(result.stdout)


def test_json_has_a_version_the_totals_and_the_findings():
    found = as_json(SUSPECT + CHAINS + BUDGETS + OWNER + TRACE_2 + FAULT[:90])
    assert [found[name] for name in ("format", "version", "log", "elf", "has_fault_or_leak")] == [
        "kheap-view", 1, "standard input", None, True
    ]
    assert found["totals"] == {
        "dumps": 1, "damaged_dumps": 0, "faults": 3, "leak_reports": 1, "owner_reports": 1,
        "traces": 1, "calls": 5, "problems": 1,
    }
    assert "is cut off" in found["problems"][0]["text"]
    assert [finding["kind"] for finding in found["findings"]] == [
        "fault", "leaks", "failure", "fault", "owner", "fault", "failure", "peak",
        "budget", "budget",
    ]
    fault, leaks, failure, *_ = found["findings"]
    assert fault == {
        "kind": "fault", "line": 1, "text": "damaged tag at 0x20000208", "fault": "damaged tag",
        "address": "0x20000208", "reports": 1, "is_complete": True,
        "found_by": {"addresses": ["0x41"], "lines": ["0x41"]},
        "suspect": {
            "address": "0x200001a0", "bytes": 100,
            "caller": {"addresses": ["0x51", "0x61"], "lines": ["0x51", "called from 0x61"]},
        },
        "repeated_at": [], "also_gave": [],
    }
    assert [(each["bytes"], each["blocks"]) for each in leaks["callers"]] == [(280, 10), (30, 1)]
    assert (failure["bytes"], failure["reason"], failure["budget"]) == (40, "over budget", "net")
    (heap,) = found["heaps"]
    assert (heap["address"], heap["totals"]["used"]) == ("0x1000", 344)
    assert heap["budgets"][0] == {
        "name": "net", "live": 112, "limit": 128, "peak": 120, "failures": 3, "growth": None
    }
    assert [found["callers"][0][name] for name in ("bytes", "blocks", "calls")] == [1024, 1, 1]


GROWING = "".join(dump(100 * n, blocks=2 * n) for n in range(9))


def test_json_has_growth_as_numbers():
    found = as_json(GROWING)
    growth = {"per": "dump", "bytes": 100, "blocks": 2, "is_sure": True}
    assert found["heaps"][0]["growth"] == growth and growth.items() < found["findings"][0].items()
    assert as_json(FIRST_DUMP)["findings"] == []


# ---- --fail -------------------------------------------------------------------------------------

NO_LEAKS = report("kheap leaks v1", "since mark 3: bytes 0, blocks 0, callers 0")
COUNTED = report(*(line[4:].replace("errors 0", "errors 1") for line in dump().splitlines()[:-1]))


@pytest.mark.parametrize("log, status, with_flag", [
    (FIRST_DUMP + NO_LEAKS + OWNER + TRACE_2, 0, 0),
    (FIRST_DUMP + FIRST_DUMP[:99], 1, 1),
    (FAULT, 0, 3), (CHAINS + NO_LEAKS, 0, 3), (GROWING, 0, 3), (COUNTED, 0, 3),
    (PLANTED[:-40], 1, 3),
    ("booting\n", 2, 2),
], ids=["healthy", "cut", "fault", "leak", "growth", "counted fault", "cut and faulty", "empty"])
def test_a_fault_or_a_leak_is_a_failing_status_only_on_request(log, status, with_flag):
    assert run([*VIEW, "-"], input=log).returncode == status
    assert run([*VIEW, "-", "--fail"], input=log).returncode == with_flag


def test_a_log_that_is_piped_in_at_once_reads_as_the_file_does():
    assert run([*VIEW, "-"], input=PLANTED).stdout == run([*VIEW, LOGS / "v1-planted.log"]).stdout
