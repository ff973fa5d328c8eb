"""Running an image that counts instructions, and reading what meter_report wrote."""

import shlex
import subprocess
import tempfile
from dataclasses import dataclass

from command import UserError

# By row, and then by column.
Figures = dict[str, dict[str, int]]


class RunError(UserError):
    """A program gave no figures."""


@dataclass(frozen=True)
class Emulator:
    command: str
    timeout: float

    def run(self, image: str, *options: str) -> Figures:
        command = [*shlex.split(self.command), "-icount", "shift=10,sleep=off", "-kernel", image]
        try:
            ended = subprocess.run([*command, *options], stdin=subprocess.DEVNULL, text=True,
                                   capture_output=True, errors="replace", timeout=self.timeout)
        except subprocess.TimeoutExpired:
            raise RunError(f"no answer in {self.timeout:g} s; TIMEOUT= allows more") from None
        lines = ended.stdout.splitlines()
        if ended.returncode or not lines:
            last = (lines or ended.stderr.splitlines() or ["QEMU printed nothing"])[-1]
            raise RunError(last)
        figures: Figures = {}
        for row, column, value in (line.split("|") for line in lines):
            figures.setdefault(row, {})[column] = int(value)
        return figures

    def run_on(self, image: str, data: bytes) -> Figures:
        """The program finds the data at meter.h's INPUT."""
        address = 0x80100000 if "riscv" in self.command else 0x00100000
        with tempfile.NamedTemporaryFile(prefix="kheap-input-") as file:
            file.write(data)
            file.flush()
            name = file.name.replace(",", ",,")
            return self.run(image, "-device", f"loader,file={name},addr={address},force-raw=on")
