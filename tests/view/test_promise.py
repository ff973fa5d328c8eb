"""Stored logs still give all that the kheap-view of their own release gave.

logs/v1-* are from release 1.0, logs/v2-* from 1.1, and logs/v3-* from 1.2. Beside each log,
`.findings` is the standard output and then the standard error, and `.calls` the trace file. Never
change or remove one.
"""

import re

import pytest
from conftest import run
from kheap_view.sizing import advice, trace_file
from kheap_view.sizing.build import Build
from samples import LOGS, VIEW


@pytest.mark.parametrize("log", sorted(LOGS.glob("v*.log")), ids=lambda log: log.stem)
def test_a_stored_log_gives_the_same_findings_and_calls(log, tmp_path):
    """A later release may add lines between them."""
    calls = log.with_suffix(".calls")
    options = ["--trace", tmp_path / "calls"] * calls.exists()
    result = run([*VIEW, log.name, "-o", tmp_path / "page", *options], cwd=LOGS)
    lines = iter((result.stdout + result.stderr).splitlines())
    promised = log.with_suffix(".findings").read_text().splitlines()
    assert [line for line in promised if line in lines] == promised
    assert result.returncode == (1 if "lossy" in log.name else 0)
    assert not options or (tmp_path / "calls").read_text() == calls.read_text()


@pytest.fixture(scope="module")
def sizer(tmp_path_factory):
    """One build of the library will do to replay them all."""
    return Build(4, 8, {}).compile(tmp_path_factory.mktemp("sizer"))


@pytest.mark.parametrize("path", sorted(LOGS.glob("v*.calls")), ids=lambda path: path.stem)
def test_a_stored_trace_file_is_read_whole_and_gives_a_size(path, sizer, monkeypatch):
    monkeypatch.setattr(Build, "compile", lambda *_: sizer)
    trace = trace_file.read(iter([path.read_bytes()]), print)
    assert trace.calls == len(re.findall(r"(?m)^[arfp] ", path.read_text()))
    words = " ".join(advice.advise(trace, [], print))
    assert int(re.search(r"needs (?:a heap of|between) (\d+)", words)[1]) > trace.peak
