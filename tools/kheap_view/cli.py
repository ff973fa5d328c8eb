"""Shows the heap dumps, faults, leaks and traces in a serial log."""

from __future__ import annotations

import argparse
import io
import os
import sys
from pathlib import Path

from . import __version__, files
from .analyse.log import Log, read_log
from .files import STANDARD, Refusal
from .postmortem import command as postmortem
from .render.massif import write_massif
from .render.page import render_page
from .render.terminal import describe_log
from .source import read_input
from .symbols.elf import MAGIC, BadElf, Elf
from .symbols.names import Symbols, look_up, printable

WHOLE, INCOMPLETE, REFUSED = 0, 1, 2
INTERRUPTED = 130

EPILOG = """Faults and leaks are always printed. The exit status is 0 if all was read, 1 if results
were written but part of the log is damaged or the ELF does not fit it, and 2 if a result
could not be made. ADDR2LINE in the environment names the addr2line to use."""


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="kheap-view", description=__doc__, epilog=EPILOG)
    add = parser.add_argument
    add("log", metavar="LOG", type=Path, nargs="?", help="the serial log, or - for standard input")
    add("-o", dest="page", metavar="PAGE", type=Path, help="write an HTML page")
    add("--elf", type=Path, help="the firmware that wrote the log, to give callers their names")
    add("--trace", metavar="FILE", type=Path, help="write the trace, for make bench TRACE=FILE")
    add("--massif", metavar="FILE", type=Path, help="write the trace, for Valgrind's ms_print")
    add("--version", action="version", version=f"%(prog)s {__version__}")
    postmortem.add_arguments(parser)
    arguments = parser.parse_args()
    postmortem.check_arguments(parser, arguments)
    return arguments


def say(message: str) -> None:
    print(f"kheap-view: {message}", file=sys.stderr)


def show_progress(line: int) -> None:
    """The cursor goes back, so that the next message takes this one's place."""
    print(f"line {line:,}", end="\r", file=sys.stderr, flush=True)


def load(path: Path, keep_calls: bool) -> Log:
    name = "standard input" if path == STANDARD else str(path)
    with open(sys.stdin.fileno() if path == STANDARD else path, "rb") as stream:
        if stream.seekable() and stream.peek(len(MAGIC)).startswith(MAGIC):
            raise Refusal(f"{name} is an ELF file, not a log; give it after --elf or --core")
        progress = show_progress if sys.stderr.isatty() else None
        log = read_log(read_input(stream), keep_calls, progress)
    for problem in log.problems:
        say(f"{name}{',' if problem.line else ':'} {problem}")
    if untold := log.problems.count - len(log.problems.kept):
        say(f"{name}: and {untold:,} more problems")
    for note in log.trace.notes():
        say(f"note: {note}")
    if not log.reports and not log.trace.traces:
        raise Refusal(f"{name} has no whole dump, fault, list of leaks or trace")
    return log


def name_callers(elf: Path | None, log: Log) -> Symbols:
    """A log from a pipe cannot be read again, so it is shown even if this fails."""
    symbols = Symbols()
    try:
        symbols = look_up(Elf(elf), log.chains()) if elf else symbols
    except (BadElf, OSError) as error:
        symbols.warnings.append(printable(str(error)))
    for warning in symbols.warnings:
        say(warning)
    return symbols


def write_results(arguments: argparse.Namespace, log: Log, symbols: Symbols) -> None:
    if arguments.page:
        files.write(arguments.page, [render_page(log, symbols)])
    if arguments.trace and log.trace.traces:
        files.write(arguments.trace, log.trace.calls.text())
    if arguments.massif and log.trace.traces:
        files.write(arguments.massif, write_massif(log.trace.usage, symbols))


def run(arguments: argparse.Namespace) -> int:
    outputs = [path for path in (arguments.page, arguments.trace, arguments.massif) if path]
    inputs = arguments.log, arguments.elf, *postmortem.input_files(arguments)
    files.check_outputs(outputs, [path for path in inputs if path])
    if arguments.elf and arguments.log != STANDARD:  # `make run | kheap-view -` is still building
        Elf(arguments.elf)  # refuses a wrong file before the long part
    remains = postmortem.examine(arguments) if postmortem.is_wanted(arguments) else None
    keep_calls = bool(arguments.trace)
    log = read_log(iter([remains]), False) if remains else load(arguments.log, keep_calls)
    symbols = name_callers(arguments.elf, log)
    write_results(arguments, log, symbols)
    findings = describe_log(log, symbols)
    for line in postmortem.present(remains, findings) if remains else findings:
        print(line, file=sys.stderr if STANDARD in outputs else sys.stdout)
    sys.stdout.flush()
    if (wanted := arguments.trace or arguments.massif) and not log.trace.traces:
        raise Refusal(f"the log has no trace for {wanted}; kheap_trace starts one")
    return INCOMPLETE if log.problems.count or symbols.warnings else WHOLE


def main() -> int:
    arguments = parse_arguments()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a name may not fit the terminal's code page
    try:
        return run(arguments)
    except BrokenPipeError:  # the reader has seen enough; leave nothing to flush at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return INCOMPLETE
    except KeyboardInterrupt:
        return INTERRUPTED
    except (Refusal, BadElf) as error:
        say(str(error))
    except OSError as error:
        say(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    return REFUSED
