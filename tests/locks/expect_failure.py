"""Run a stress test that was built with no lock. It passes only if the heap is found damaged.

On a busy host two harts now and then get away with it, or end up in a loop that reports nothing.
Such a run proves nothing, and is repeated.
"""

import subprocess
import sys
import threading

ATTEMPTS = 10
SECONDS_FOR_EACH = 10


def find_damage(command: list[str]) -> str | None:
    with subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True, errors="replace"
    ) as qemu:
        assert qemu.stdout
        watchdog = threading.Timer(SECONDS_FOR_EACH, qemu.kill)
        watchdog.start()
        reports = (line for line in qemu.stdout if "problem: " in line or "fault: pc " in line)
        try:
            return next(reports, None)
        finally:
            watchdog.cancel()
            qemu.kill()


def main() -> int:
    for _ in range(ATTEMPTS):
        if damage := find_damage(sys.argv[1:]):
            print(f"Without a lock: {damage.strip()}")
            return 0
    print(f"Without a lock, {ATTEMPTS} runs found no damage: the stress test is too weak")
    return 1


if __name__ == "__main__":
    sys.exit(main())
