"""Run one check, and keep its output in a log whose last line agrees with its exit status."""

import argparse
import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

from tally import format_tally, read_tally

# A make that a check starts is a user's make, not a part of the one that started the check.
MAKE_VARIABLES = {"MAKEFLAGS", "MFLAGS", "MAKELEVEL", "MAKEOVERRIDES", "BOARD", "ONLY", "V"}


def run(command: list[str]) -> tuple[str, Counter[str]]:
    result = subprocess.run(
        command,
        env={name: value for name, value in os.environ.items() if name not in MAKE_VARIABLES},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        errors="replace",
    )
    tally = read_tally(result.stdout)
    if result.returncode != 0:
        tally["failed"] = max(tally["failed"], 1)
    elif not tally:
        tally["passed"] = 1
    return result.stdout, tally


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--name", required=True)
    parser.add_argument("--log", required=True, type=Path)
    parser.add_argument("--verbose", action="store_true", help="also show the tests that pass")
    parser.add_argument("command", nargs="+")
    arguments = parser.parse_args()

    output, tally = run(arguments.command)
    lines = [line for line in output.splitlines() if line != format_tally(tally)]
    verdict = f"{arguments.name + ':':<40} {format_tally(tally)}"
    arguments.log.parent.mkdir(parents=True, exist_ok=True)
    arguments.log.write_text("\n".join([*lines, verdict, ""]))

    if not arguments.verbose:
        lines = [line for line in lines if tally["failed"] and not line.startswith("ok ")]
    print(*lines, verdict, sep="\n")
    return 1 if tally["failed"] else 0


if __name__ == "__main__":
    sys.exit(main())
