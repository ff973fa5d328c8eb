"""Stored logs still give all that the kheap-view of their own release gave.

logs/v1-* are from release 1.0, and logs/v2-* from 1.1. Beside each log, `.findings` is the standard
output and then the standard error, and `.calls` the trace file. Never change or remove one.
"""

import pytest
from conftest import run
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
