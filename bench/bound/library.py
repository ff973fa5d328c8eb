"""Building kheap as the user does, and bounding each of its calls."""

import os
import re
import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from .instruction import BoundError, Instruction
from .knowledge import CALLS, Call, annotate, rules_for
from .listing import DEBUG_FORMAT, LOOP_MARK, Image, read_image
from .paths import Paths, Rules, Walker, in_cycles, in_instructions


class Time(NamedTuple):
    instructions: int
    cycles: int  # 0 if the processor has no published timings


@dataclass
class Bound:
    whole: Time
    locked: Time
    stack: int
    path: list[Instruction]  # the one with the most instructions


@dataclass
class Build:
    processor: str
    prefix: str  # of gcc and objdump
    flags: Sequence[str]
    sources: Sequence[str]

    def gcc(self, *arguments: str) -> str:
        ended = subprocess.run([f"{self.prefix}gcc", *self.flags, *arguments], text=True,
                               capture_output=True, env=os.environ | {"LC_ALL": "C"})
        if missing := sorted(set(re.findall(r"undefined reference to `(.+)'", ended.stderr))):
            raise BoundError(f"With these flags kheap needs {', '.join(missing)}. That code is "
                             "not kheap's, so there is no bound.")
        if ended.returncode:
            raise BoundError(f"{ended.stderr}kheap does not build with these flags")
        return ended.stdout

    def setting(self, name: str) -> int:
        """The value of one of kheap.h's macros, whichever flag or header has set it."""
        expanded = self.gcc("-E", "-dM", "-xc", "kheap/kheap.h")
        macros = dict(re.findall(r"^#define (\w+) \(?(\w+?)U?\)?$", expanded, re.MULTILINE))
        while name in macros:
            name = macros[name]
        return int(name, 0)

    def image(self) -> Image:
        roots = [call.function for call in CALLS.values()]
        roots += [call.runner.setter for call in CALLS.values() if call.runner]
        with tempfile.TemporaryDirectory(prefix="kheap-bound-") as folder:
            path = Path(folder, "kheap.elf")
            self.gcc(DEBUG_FORMAT, f"-DKH_LOOP_MARK={LOOP_MARK}", *self.sources,
                     str(Path(__file__).with_name("user.c")), "-nostdlib", "-lgcc", "-o", str(path),
                     "-Wl,--gc-sections,--entry=kheap_alloc",
                     *(f"-Wl,--undefined={name}" for name in roots))
            return read_image(path, self.prefix, self.processor)


class Program:
    """One build of the library."""

    def __init__(self, image: Image, most_regions: int) -> None:
        annotate(image)
        self.image, self.most_regions = image, most_regions
        self.code, self.functions = image.code, image.functions
        self.walker = Walker(image)

    def rules(self, call: Call, regions: int) -> Rules:
        return rules_for(self.image, call, self.most_regions - regions)

    def paths(self, call: Call, regions: int) -> Paths:
        return Paths(self.walker, self.functions[call.function], self.rules(call, regions))


class Library:
    def __init__(self, build: Build) -> None:
        self.build = build
        self.program = Program(build.image(), build.setting("KHEAP_MAX_REGIONS"))

    @cached_property
    def locking(self) -> Program:
        """A build without a lock has its time under the lock from a second one."""
        build = self.build
        if build.setting("KHEAP_LOCK") != build.setting("KHEAP_LOCK_NONE"):
            return self.program
        flags = [*build.flags, "-UKHEAP_LOCK", "-DKHEAP_LOCK=KHEAP_LOCK_IRQ"]
        return Program(replace(build, flags=flags).image(), self.program.most_regions)

    def bound(self, call: Call, regions: int) -> Bound:
        paths = self.program.paths(call, regions)
        locking = paths if self.locking is self.program else self.locking.paths(call, regions)
        costs = in_instructions, in_cycles
        return Bound(Time(*map(paths.length, costs)), Time(*map(locking.longest_masked, costs)),
                     paths.deepest_stack(), list(paths.longest()))
