"""Takes the log's bytes from a file, a pipe or a serial port."""

from __future__ import annotations

import io
import os
import signal

from .unpack import Chunks, read_pieces


def read_input(stream: io.BufferedIOBase) -> Chunks:
    """A serial port has no end of its own, so the first Ctrl-C ends any input but a file."""
    if stream.seekable() or signal.getsignal(signal.SIGINT) != signal.default_int_handler:
        yield from read_pieces(stream)
        return

    def end_input(*_: object) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        with open(os.devnull, "rb") as nothing:  # the read goes on from there, and finds the end
            os.dup2(nothing.fileno(), stream.fileno())

    signal.signal(signal.SIGINT, end_input)
    try:
        yield from read_pieces(stream)
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
