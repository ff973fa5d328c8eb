"""Builds firmware one object at a time, so that a test can vary a port or the link and no more."""

import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BOARD = "mps2-an385"
HANG_SECONDS = 120

LIBRARY = "kheap/kheap.c"
LIBC_PORT = "kheap/port/libc.c"
FREERTOS_PORT = "kheap/port/freertos.c"

Words = Sequence[str | Path]
Result = subprocess.CompletedProcess[str]


def run(*command: str | Path) -> Result:
    return subprocess.run(
        command, cwd=ROOT, input="", capture_output=True, errors="replace", timeout=HANG_SECONDS
    )


def succeed(result: Result) -> str:
    assert (result.returncode, result.stderr) == (0, ""), result.stdout + result.stderr
    return result.stdout


class Firmware:
    def __init__(self, directory: Path) -> None:
        self.directory = directory
        self.image = directory / "image.elf"
        self.map = directory / "image.map"
        self.objects: dict[tuple[str | Path, ...], Path] = {}

        flags, launch, sources = self.ask_make(
            f"$(call cpu_flags_of,{BOARD}) $(COMMON_FLAGS) $(INCLUDES) -Itests/ports/rtos",
            f"$(call launch,{BOARD})",
            f"$(call boot_sources,{BOARD})",
        )
        # Debug information would double the time of a link.
        self.flags = [flag for flag in flags if flag != "-g"]
        self.launch = launch
        self.boot = [self.compile(source, "-ffreestanding") for source in sources]

    @staticmethod
    def ask_make(*expressions: str) -> list[list[str]]:
        recipe = "; ".join(f"echo {expression}" for expression in expressions)
        answer = run("make", "-s", f"--eval=value: ; @{recipe}", "value")
        assert answer.returncode == 0, answer.stderr
        return [line.split() for line in answer.stdout.splitlines()]

    def try_compile(self, source: str | Path, *flags: str, output: Path | None = None) -> Result:
        output = output or self.directory / "scratch.o"
        return run("arm-none-eabi-gcc", *self.flags, *flags, "-c", source, "-o", output)

    def compile(self, source: str | Path, *flags: str) -> Path:
        """Gives the object, which is made once for these flags."""
        key = (source, *flags)
        if key not in self.objects:
            output = self.directory / f"{len(self.objects)}-{Path(source).name}.o"
            succeed(self.try_compile(source, *flags, output=output))
            self.objects[key] = output
        return self.objects[key]

    def try_link(
        self,
        inputs: Words,
        driver: str = "gcc",
        linker_symbols: bool = True,
        library: Path | None = None,
    ) -> Result:
        """Links the library and the boot code too. `inputs` may hold options."""
        scripts = ROOT / "linker" if linker_symbols else self.scripts_without_linker_symbols()
        layout = [f"-L{scripts}", "-Tlinker/mps2.ld", "-Wl,--defsym=__stack_size=4K"]
        outputs = [f"-Wl,-Map={self.map}", f"-o{self.image}"]
        compiler = [f"arm-none-eabi-{driver}", *self.flags, "-nostartfiles"]
        library = library or self.compile(LIBRARY, "-ffreestanding")
        return run(*compiler, *layout, library, *self.boot, *inputs, *outputs)

    def scripts_without_linker_symbols(self) -> Path:
        script = (ROOT / "linker/sections.ld").read_text()
        renamed = script.replace("__kheap_start", "idle_start").replace("__kheap_end", "idle_end")
        (self.directory / "sections.ld").write_text(renamed)
        return self.directory

    def runner(self, linker_symbols: bool = True) -> list[Path]:
        renames = [] if linker_symbols else ["-D__kheap_start=idle_start", "-D__kheap_end=idle_end"]
        return [
            self.compile("tests/runner/runner.c"),
            self.compile("tests/runner/memory.c", *renames),
        ]

    def run_tests(self, *qemu_options: str) -> Result:
        """Boots what was linked last, and judges its output."""
        judge = [sys.executable, "qemu/run_tap.py", f"--timeout={HANG_SECONDS // 2}", "--"]
        return run(*judge, *self.launch, self.image, *qemu_options)
