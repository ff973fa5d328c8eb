"""Run a test image, pass its TAP output on, and judge it.

Neither the exit status nor the output is trusted alone. A run passes if it ends in time with
status 0, every planned test has a result, none failed, and the closing line agrees.
"""

import argparse
import re
import subprocess
import sys
from dataclasses import dataclass


@dataclass
class Report:
    planned: int = 0
    passed: int = 0
    failed: int = 0
    skipped: int = 0

    def read(self, line: str) -> None:
        if plan := re.fullmatch(r"1\.\.(\d+)", line):
            self.planned = int(plan[1])
        elif re.match(r"not ok \d+ ", line):
            self.failed += 1
        elif re.match(r"ok \d+ .*# SKIP", line):
            self.skipped += 1
        elif re.match(r"ok \d+ ", line):
            self.passed += 1

    @property
    def results(self) -> int:
        return self.passed + self.failed + self.skipped

    @property
    def closing_line(self) -> str:
        skipped = f", {self.skipped} skipped" if self.skipped else ""
        return f"{self.passed} passed, {self.failed} failed{skipped}"


@dataclass
class Run:
    lines: list[str]
    errors: str
    status: int | None  # None if it had to be stopped


def decode(output: bytes | None) -> str:
    return (output or b"").decode(errors="replace")


def run(command: list[str], timeout: float) -> Run:
    try:
        ended = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, timeout=timeout
        )
    except subprocess.TimeoutExpired as hung:
        return Run(decode(hung.stdout).splitlines(), decode(hung.stderr), None)
    return Run(decode(ended.stdout).splitlines(), decode(ended.stderr), ended.returncode)


def find_problem(result: Run, report: Report) -> str | None:
    """What went wrong, apart from tests that reported their own failure."""
    progress = f"after {report.results} of {report.planned} tests"
    if result.status is None:
        return f"The program hung {progress}"
    if report.results != report.planned or result.lines[-1:] != [report.closing_line]:
        return f"The output was cut off {progress}, with exit status {result.status}"
    if report.planned == 0:
        return "The program has no tests"
    if result.status != 0 and report.failed == 0:
        return f"The program ended with exit status {result.status}"
    return None


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--timeout", type=float, required=True, help="in seconds")
    parser.add_argument("command", nargs="+")
    arguments = parser.parse_args()

    try:
        result = run(arguments.command, arguments.timeout)
    except OSError as error:
        parser.exit(2, f"cannot start {arguments.command[0]}: {error.strerror}\n")

    report = Report()
    for line in result.lines:
        report.read(line)
        print(line)

    if problem := find_problem(result, report):
        report.failed += 1
        print(*result.errors.splitlines(), f"Bail out! {problem}", report.closing_line, sep="\n")
    return 1 if report.failed else 0


if __name__ == "__main__":
    sys.exit(main())
