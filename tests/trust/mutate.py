"""Plant each fault of mutants.txt in a copy of the library, and require a test to notice."""

import argparse
import shutil
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
COPIED = ["kheap", "boot", "linker", "mk", "qemu", "tests"]

# Each is an image and its log, the likeliest to notice first. The sanitizers are slow, so they come
# last, in a build folder of their own.
PLAIN = ["default/suites", "wipe/wipe", "preempted/preemption", "hardened/hardening", "bare/trust",
         "budgets/suites"]
SANITIZED = ["default/asan-bugs", "default/suites", "wipe/wipe"]
CHECKS = [("plain", check) for check in PLAIN] + [("sanitized", check) for check in SANITIZED]


@dataclass
class Mutant:
    path: Path
    old: str
    new: str

    def __str__(self) -> str:
        return f"{self.path}: {self.old.strip()!r} -> {self.new.strip()!r}"


def read_mutants() -> Iterator[Mutant]:
    path, old = Path(), ""
    for line in (HERE / "mutants.txt").read_text().splitlines():
        text = line[1:].replace("\\n", "\n")
        if line.startswith("-"):
            old = text
        elif line.startswith("+"):
            yield Mutant(path, old, text)
        elif line and not line.startswith("#"):
            path = Path("kheap", line)


def make(tree: Path, build: str, target: str) -> subprocess.CompletedProcess[str]:
    command = ["make", "-j2", f"BUILD={build}", "OPTIMIZE=-O0", "WARNINGS=", "TIMEOUT=30"]
    command += ["SANITIZE="] if build == "plain" else []
    command += [f"{build}/{target}"]
    return subprocess.run(command, cwd=tree, capture_output=True, text=True, errors="replace")


def first_failure(tree: Path) -> str | None:
    for build, check in CHECKS:
        log = tree / build / f"logs/host/{check}.log"
        log.unlink(missing_ok=True)
        result = make(tree, build, f"logs/host/{check}.log")
        if not log.exists():
            sys.exit(f"mutate: the build failed:\n{result.stderr}")
        if result.returncode:
            return f"{build}/{check}"
    return None


def is_noticed(tree: Path, mutant: Mutant) -> bool:
    sound = (tree / mutant.path).read_text()
    (tree / mutant.path).write_text(sound.replace(mutant.old, mutant.new))
    check = first_failure(tree)
    (tree / mutant.path).write_text(sound)
    print(f"ok - {check} notices {mutant}" if check else f"not ok - {mutant}", flush=True)
    return check is not None


def copy_project(tree: Path) -> None:
    shutil.rmtree(tree, ignore_errors=True)
    for name in COPIED:
        shutil.copytree(ROOT / name, tree / name)
    shutil.copy(ROOT / "Makefile", tree)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tree", type=Path, help="a folder to replace with the copy")
    parser.add_argument("--only", default="", help="plant only the faults that contain this text")
    arguments = parser.parse_args()

    mutants = list(read_mutants())
    stale = [m for m in mutants if (ROOT / m.path).read_text().count(m.old) != 1]
    if stale:
        sys.exit("\n".join(f"mutate: the text is not there exactly once: {m}" for m in stale))
    copy_project(arguments.tree)
    if not arguments.only and (check := first_failure(arguments.tree)):
        sys.exit(f"mutate: {check} fails with no fault planted")

    chosen = [mutant for mutant in mutants if arguments.only in str(mutant)]
    noticed = sum(is_noticed(arguments.tree, mutant) for mutant in chosen)
    print(f"{noticed} passed, {len(chosen) - noticed} failed")
    return 0 if chosen and noticed == len(chosen) else 1


if __name__ == "__main__":
    sys.exit(main())
