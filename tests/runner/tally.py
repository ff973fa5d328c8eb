"""Add up the logs of checks, and print the closing line. Usage: tally.py LOG..."""

import re
import sys
from collections import Counter
from pathlib import Path


def read_tally(output: str) -> Counter[str]:
    """The counts on the last line, as the C runner or pytest writes them."""
    last_line = output.rstrip().rpartition("\n")[2]
    tally: Counter[str] = Counter()
    for count, word in re.findall(r"\b(\d+) (passed|failed|skipped|error)", last_line):
        tally["failed" if word == "error" else word] += int(count)
    return tally


def format_tally(tally: Counter[str]) -> str:
    skipped = f", {tally['skipped']} skipped" if tally["skipped"] else ""
    return f"{tally['passed']} passed, {tally['failed']} failed{skipped}"


def main(logs: list[Path]) -> int:
    total: Counter[str] = Counter()
    for log in logs:
        if not log.exists():
            print(f"did not run: {log}")
            total["failed"] += 1
            continue
        tally = read_tally(log.read_text(errors="replace"))
        if tally["failed"]:
            print(f"failed: {log}")
        total += tally
    print(format_tally(total))
    return 0 if total["passed"] and not total["failed"] else 1


if __name__ == "__main__":
    sys.exit(main([Path(argument) for argument in sys.argv[1:]]))
