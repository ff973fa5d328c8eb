"""Run a stress test that was built with no lock. It passes only if the heap is found damaged.

Damage shows as a problem that a worker reports, as a fault, or as a loop with no end.
"""

import subprocess
import sys
import threading

# With its lock, the same test ends long before this.
HANG_SECONDS = 60


def find_damage(command: list[str]) -> str | None:
    with subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True, errors="replace"
    ) as qemu:
        assert qemu.stdout
        watchdog = threading.Timer(HANG_SECONDS, qemu.kill)
        watchdog.start()
        try:
            last_line = ""
            for last_line in qemu.stdout:
                if "problem: " in last_line or "fault: pc " in last_line:
                    return last_line.strip()
            started_and_hung = last_line.strip() == "1..1" and watchdog.finished.wait(1)
            return "a loop with no end" if started_and_hung else None
        finally:
            watchdog.cancel()
            qemu.kill()


def main() -> int:
    damage = find_damage(sys.argv[1:])
    print(f"Without a lock: {damage or 'no damage was found, so this test proves nothing'}")
    return 0 if damage else 1


if __name__ == "__main__":
    sys.exit(main())
