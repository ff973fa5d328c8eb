"""Run QEMU with its serial line on our standard input and output. Usage: terminal.py COMMAND...

A serial line has no end of file, so piped input is followed by Ctrl-D, which ends the demo.
"""

import os
import re
import signal
import subprocess
import sys
import termios
import threading
from contextlib import suppress
from types import FrameType

STDIN = 0
STDOUT = 1
CONTROL_D = b"\x04"

# What QEMU says at every boot about devices that the firmware does not use.
NOTICES = re.compile(rb"(?m)^(.*warning: nic \S+ has no peer|Timer with period zero, disabling)\n")


def write_all(descriptor: int, data: bytes) -> None:
    while data:
        data = data[os.write(descriptor, data):]


def forward_input(serial: int) -> None:
    last = b"\n"
    with suppress(BrokenPipeError):  # `quit` may come before the end of the input
        while data := os.read(STDIN, 4096):
            write_all(serial, data)
            last = data[-1:]
        write_all(serial, CONTROL_D if last in b"\r\n" else b"\n" + CONTROL_D)


def forward_output(serial: int) -> None:
    while data := os.read(serial, 4096):
        write_all(STDOUT, data)


def run(command: list[str], interactive: bool) -> int:
    """QEMU makes its output non-blocking, so it gets a pipe that it shares with nobody."""
    qemu = subprocess.Popen(
        command,
        stdin=None if interactive else subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    )
    assert qemu.stdout and qemu.stderr
    try:
        if qemu.stdin:
            threading.Thread(target=forward_input, args=[qemu.stdin.fileno()], daemon=True).start()
        forward_output(qemu.stdout.fileno())
        sys.stderr.buffer.write(NOTICES.sub(b"", qemu.stderr.read()))
        return qemu.wait()
    finally:
        qemu.kill()
        qemu.wait()


def run_on_terminal(command: list[str]) -> int:
    """QEMU turns echo and line editing off, and cannot turn them on again if it is killed."""
    settings = termios.tcgetattr(STDIN)
    try:
        return run(command, interactive=True)
    finally:
        with suppress(termios.error):  # the terminal may have hung up
            termios.tcsetattr(STDIN, termios.TCSANOW, settings)
            os.set_blocking(STDIN, True)


def leave(number: int, _frame: FrameType | None) -> None:
    sys.exit(128 + number)


def main(command: list[str]) -> int:
    if not command:
        sys.exit(__doc__)
    for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
        signal.signal(number, leave)
    try:
        return run_on_terminal(command) if os.isatty(STDIN) else run(command, interactive=False)
    except BrokenPipeError:  # the reader has seen enough, as in `make run | head`
        return 0
    except FileNotFoundError:
        sys.exit(f"{command[0]} is missing")


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
