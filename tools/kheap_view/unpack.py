"""Reads a file in chunks, through any compression or archive. The contents tell which it is."""

from __future__ import annotations

import io
import re
import shutil
import subprocess
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from itertools import chain
from typing import IO, Any

from .problems import Problems

CHUNK_BYTES = 1 << 20
DEEPEST_PACKING = 4

PAUSE = b""  # a piece that says: the next one has to be waited for
REPORT_END = re.compile(rb"(?i)sum 0x[^\n]{1,400}\n")

Chunks = Iterator[bytes]


class CannotUnpack(Exception):
    pass


def end_of_reports(text: bytearray) -> int:
    """After the last whole line that is not yet part of the next report; 0 if none has ended."""
    last = max((match.end() for match in REPORT_END.finditer(text)), default=0)
    following = text.find(b"kh|", last)
    return last and text.rindex(b"\n", 0, len(text) if following < 0 else following) + 1


def gather(pieces: Iterable[bytes]) -> Chunks:
    """Joins pieces into chunks of CHUNK_BYTES. What came before an error is still given.

    Repair learns from a chunk how the log was saved, so a pause ends one only between reports.
    """
    chunk = bytearray()
    try:
        for piece in pieces:
            chunk += piece
            if piece == PAUSE and (end := end_of_reports(chunk)):
                yield bytes(chunk[:end])
                del chunk[:end]
            while len(chunk) >= CHUNK_BYTES:
                yield bytes(chunk[:CHUNK_BYTES])
                del chunk[:CHUNK_BYTES]
    except Exception:
        yield bytes(chunk)
        raise
    yield bytes(chunk)


def read_pieces(stream: Any) -> Chunks:
    return iter(partial(stream.read1, CHUNK_BYTES), b"")


class Reader(io.RawIOBase):
    """Makes a file of chunks again."""

    def __init__(self, chunks: Chunks) -> None:
        self.chunks = filter(None, chunks)
        self.rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self.rest = self.rest or memoryview(next(self.chunks, b""))
        count = min(len(buffer), len(self.rest))
        buffer[:count], self.rest = self.rest[:count], self.rest[count:]
        return count


@contextmanager
def on_disk(chunks: Chunks) -> Iterator[IO[bytes]]:
    with tempfile.TemporaryFile() as file:
        file.writelines(chunks)
        file.seek(0)
        yield file


# ---- Each of these gives the files that are packed in the chunks --------------------------------


def open_with_module(name: str, chunks: Chunks) -> Iterator[Chunks]:
    """The module is imported late, because a Python may be built without it."""
    with import_module(name).open(io.BufferedReader(Reader(chunks))) as stream:
        yield read_pieces(stream)


def run_program(name: str, chunks: Chunks) -> Chunks:
    if not shutil.which(name):
        raise CannotUnpack(f"the program {name} is not installed")
    with on_disk(chunks) as file, subprocess.Popen(
        [name, "-dc"], stdin=file, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as process:
        yield from read_pieces(process.stdout)
    if process.returncode:
        raise CannotUnpack("it is cut off or damaged")


def open_with_program(name: str, chunks: Chunks) -> Iterator[Chunks]:
    yield run_program(name, chunks)


def open_zip(chunks: Chunks) -> Iterator[Chunks]:
    with on_disk(chunks) as file, zipfile.ZipFile(file) as archive:
        for member in archive.infolist():
            with archive.open(member) as stream:
                yield read_pieces(stream)


def open_tar(chunks: Chunks) -> Iterator[Chunks]:
    with tarfile.open(fileobj=io.BufferedReader(Reader(chunks)), mode="r|") as archive:
        for member in archive:
            if member.isfile():
                yield read_pieces(archive.extractfile(member))


def refuse(chunks: Chunks) -> Iterator[Chunks]:
    raise CannotUnpack("kheap-view does not know this format; unpack it first")


PACKINGS: dict[str, tuple[bytes, Callable[[Chunks], Iterator[Chunks]]]] = {
    "gzip": (rb"\x1f\x8b\x08", partial(open_with_module, "gzip")),
    "bzip2": (rb"BZh[1-9]1AY&SY", partial(open_with_module, "bz2")),
    "xz": (rb"\xfd7zXZ\0", partial(open_with_module, "lzma")),
    "lzma": (rb"\x5d\0\0..\xff{8}", partial(open_with_module, "lzma")),
    "zstd": (rb"\x28\xb5\x2f\xfd", partial(open_with_program, "zstd")),
    "lz4": (rb"\x04\x22\x4d\x18", partial(open_with_program, "lz4")),
    "zip": (rb"PK\x03\x04", open_zip),
    "tar": (rb".{257}ustar[\0 ]", open_tar),
    "7z": (rb"7z\xbc\xaf\x27\x1c", refuse),
    "rar": (rb"Rar!\x1a\x07", refuse),
}


def explain(error: Exception) -> str:
    if isinstance(error, EOFError):
        return "it is cut off"
    return "it is damaged" if isinstance(error, zlib.error) else ascii(str(error))[1:-1]


def unpack(pieces: Chunks, problems: Problems, depth: int = 0) -> Iterator[Chunks]:
    """Gives the chunks of each plain file. One must be read to its end before the next is taken."""
    chunks = gather(pieces)
    first = next(chunks)
    whole = chain([first], chunks)
    names = [name for name, (magic, _) in PACKINGS.items() if re.match(magic, first, re.DOTALL)]
    if not names or depth == DEEPEST_PACKING:
        yield whole
        return

    failed = False

    def guard(items: Callable[[], Iterator[Any]]) -> Iterator[Any]:
        nonlocal failed
        try:
            yield from items()
        except Exception as error:  # each library has its own, and lets others through
            if not failed:
                problems.add(0, f"the {names[0]} data cannot be read to its end: {explain(error)}")
            failed = True

    file: Chunks
    for file in guard(lambda: PACKINGS[names[0]][1](whole)):
        yield from unpack(guard(lambda: file), problems, depth + 1)
