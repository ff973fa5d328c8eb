"""Takes the log's bytes from a file, a pipe or a serial port."""

from __future__ import annotations

import io
import os
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from queue import Empty, Queue
from threading import Event, Thread

from .unpack import CHUNK_BYTES, PAUSE, Chunks, read_pieces

PATIENCE = 0.25  # seconds of waiting, after which what has arrived is shown
MOST_PIECES_AHEAD = 16


@contextmanager
def catching_ctrl_c() -> Iterator[Event]:
    """A serial port has no end of its own, so the first Ctrl-C ends the input."""
    pressed = Event()
    before = signal.getsignal(signal.SIGINT)

    def note(*_: object) -> None:
        signal.signal(signal.SIGINT, before)
        pressed.set()

    if before == signal.default_int_handler:
        signal.signal(signal.SIGINT, note)
    try:
        yield pressed
    finally:
        signal.signal(signal.SIGINT, before)


def fetch(descriptor: int, arrived: Queue[bytes | OSError], stop: Event) -> None:
    """It has a thread of its own, because Windows cannot wait for a pipe with a time limit."""
    try:
        while not stop.is_set() and (piece := os.read(descriptor, CHUNK_BYTES)):
            arrived.put(piece)
        arrived.put(b"")
    except OSError as error:
        arrived.put(error)


def read_live(descriptor: int, on_pause: Callable[[], None]) -> Chunks:
    """A log that is piped in all at once has no pause, and so reads just as a file does."""
    arrived: Queue[bytes | OSError] = Queue(MOST_PIECES_AHEAD)
    waited: float | None = None  # since the first piece after the last pause
    with catching_ctrl_c() as pressed:
        Thread(target=fetch, args=(os.dup(descriptor), arrived, pressed), daemon=True).start()
        while not (pressed.is_set() and arrived.empty()):
            start = time.monotonic()
            try:
                piece = arrived.get(timeout=PATIENCE)
            except Empty:
                waited = None if waited is None else PATIENCE
            else:
                if isinstance(piece, OSError):
                    raise piece
                if not piece:
                    return
                waited = 0 if waited is None else waited + time.monotonic() - start
                yield piece
            if waited is not None and waited >= PATIENCE:
                yield PAUSE
                on_pause()
                waited = None


def read_input(stream: io.BufferedIOBase, on_pause: Callable[[], None]) -> Chunks:
    """`on_pause` is called when all that has arrived has been used, and more is waited for."""
    return read_pieces(stream) if stream.seekable() else read_live(stream.fileno(), on_pause)
