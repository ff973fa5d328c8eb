"""The benchmark reads its traces with kheap-view's reader, from this checkout."""

import sys
from collections.abc import Callable
from pathlib import Path

from command import UserError

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tools"))

from kheap_view.sizing.trace import Trace  # noqa: E402
from kheap_view.sizing.trace_file import TraceError, read  # noqa: E402
from kheap_view.unpack import read_pieces  # noqa: E402

__all__ = ["Trace", "read_trace"]


def read_trace(path: Path, progress: Callable[[str], None] = lambda _: None) -> Trace:
    try:
        with path.open("rb") as stream:
            return read(read_pieces(stream), progress)
    except TraceError as error:
        raise UserError(error.in_file(str(path))) from None
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}") from None
