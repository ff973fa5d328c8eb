"""Writes the results without putting any other file at risk."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable
from pathlib import Path

from .problems import Problems
from .recover import recover
from .unpack import read_pieces

STANDARD = Path("-")


class Refusal(Exception):
    pass


def is_same(one: Path, other: Path) -> bool:
    if one.exists() and other.exists():
        return one.samefile(other)
    return one.resolve() == other.resolve()


def holds_a_log(path: Path) -> bool:
    if path == STANDARD or not path.is_file():
        return False
    with path.open("rb") as stream:
        problems = Problems()
        return any(recover(read_pieces(stream), problems)) or any(line for line, _ in problems)


def check_outputs(outputs: list[Path], inputs: list[Path]) -> None:
    """A log that comes through a pipe has no name, so an output's contents are looked at too."""
    others = [path for path in inputs if path != STANDARD]
    for output in outputs:
        if any(is_same(output, other) for other in others):
            raise Refusal(f"{output} is named twice, and would be overwritten; choose another name")
        if holds_a_log(output):
            raise Refusal(f"{output} holds a log, and is not overwritten; choose another name")
        if not output.parent.is_dir() or output.is_dir():
            raise Refusal(f"cannot write {output}: it must be a file in a directory that exists")
        others.append(output)


def fill(path: Path, texts: Iterable[str]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        file.writelines(texts)


def write(path: Path, texts: Iterable[str]) -> None:
    """An older file stays whole until the new one is."""
    if path == STANDARD:
        sys.stdout.buffer.writelines(map(str.encode, texts))
        return
    if path.exists() and not path.is_file():  # a device or a pipe
        fill(path, texts)
        return
    target = path.resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}")
    try:
        fill(draft, texts)
        draft.replace(target)
    except OSError as error:
        raise Refusal(f"cannot write {path}: {error.strerror}") from None
    finally:
        draft.unlink(missing_ok=True)
