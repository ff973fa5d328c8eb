"""Says what is wrong in the heap dumps, faults, leaks and traces of a serial log."""

from __future__ import annotations

import argparse
import io
import os
import sys
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

from . import __version__, files
from .analyse.callers import Callers
from .analyse.causes import by_cause
from .analyse.diagnosis import Diagnosis
from .analyse.log import Log
from .files import STANDARD, Refusal
from .postmortem import command as postmortem
from .render.json_file import write_json
from .render.massif import write_massif
from .render.origins import Origins
from .render.page import render_page
from .render.terminal import Terminal
from .sizing import trace_file
from .sizing.advice import advise, describe
from .sizing.trace import SizingError, Trace
from .source import read_input
from .symbols.elf import MAGIC, BadElf, Elf
from .symbols.names import Symbols, look_up, printable

WHOLE, INCOMPLETE, REFUSED, FAULTY = 0, 1, 2, 3
INTERRUPTED = 130
PROGRESS_COLUMNS = 32

EPILOG = """Faults and leaks are always printed. The exit status is 0 if all was read, 1 if results
were written but part of the log is damaged or the ELF does not fit it, 2 if a result could not be
made, and 3 for --fail. ADDR2LINE in the environment names the addr2line to use."""


def parse_names(text: str) -> list[str]:
    return text.replace(",", " ").split()


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="kheap-view", description=__doc__, epilog=EPILOG)
    add = parser.add_argument
    add("log", metavar="LOG", type=Path, nargs="?", help="the serial log, or - for standard input")
    add("-o", dest="page", metavar="PAGE", type=Path, help="write an HTML page")
    add("--elf", type=Path, help="the firmware that wrote the log, to give callers their names")
    add("--wrapper", metavar="NAMES", type=parse_names, action="extend", default=[],
        help="your functions to skip in call chains, such as xmalloc,pool_*")
    add("--json", metavar="FILE", type=Path, help="write the findings and totals as JSON")
    add("--fail", action="store_true", help="exit with status 3 if there is any fault or leak")
    add("--size", action="store_true",
        help="say how large a heap the trace needs; LOG may then be a trace file too")
    add("-D", dest="definitions", metavar="OPTION=VALUE", action="append", default=[],
        help="with --size: try another build option, such as -DKHEAP_POOLS=0")
    add("--trace", metavar="FILE", type=Path, help="write the trace as a trace file")
    add("--massif", metavar="FILE", type=Path, help="write the trace, for Valgrind's ms_print")
    add("--version", action="version", version=f"%(prog)s {__version__}")
    postmortem.add_arguments(parser)
    arguments = parser.parse_args()
    postmortem.check_arguments(parser, arguments)
    if arguments.wrapper and not arguments.elf:
        parser.error("--wrapper needs --elf")
    if arguments.definitions and not arguments.size:
        parser.error("-D needs --size")
    return arguments


def say(message: str) -> None:
    print(f"kheap-view: {message}", file=sys.stderr)


def show_progress(text: str) -> None:
    """The cursor goes back, so that the next message takes this one's place."""
    if sys.stderr.isatty():
        print(text.ljust(PROGRESS_COLUMNS), end="\r", file=sys.stderr, flush=True)


def origins_of(arguments: argparse.Namespace) -> Origins:
    elf = printable(str(arguments.elf)) if arguments.elf else None
    if images := postmortem.input_files(arguments):
        return Origins(printable(", ".join(map(str, images))), elf, has_lines=False)
    name = "standard input" if arguments.log == STANDARD else str(arguments.log)
    return Origins(printable(name), elf)


class Command:
    """One run of kheap-view."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        self.arguments = arguments
        self.origins = origins_of(arguments)
        wanted = arguments.page, arguments.json, arguments.trace, arguments.massif
        self.outputs: list[Path] = [path for path in wanted if path]
        self.log = Log(keep_calls=bool(arguments.trace or arguments.size))
        self.trace_file: Trace | None = None  # if the input is that, and no log
        self.terminal = Terminal()
        self.arrivals = 0  # of faults, when they were last told

    def show(self, lines: Iterable[str]) -> None:
        stream = sys.stderr if STANDARD in self.outputs else sys.stdout
        for line in lines:
            print(line, file=stream)
        stream.flush()

    def name(self, callers: Callers) -> Symbols:
        """A log from a pipe cannot be read again, so it is shown even if this fails."""
        symbols, arguments = Symbols(), self.arguments
        try:
            if arguments.elf:
                details = callers.labels(), arguments.wrapper, postmortem.is_wanted(arguments)
                symbols = look_up(Elf(arguments.elf), callers.chains(), *details)
        except (BadElf, OSError) as error:
            symbols.warnings.append(printable(str(error)))
        return symbols

    def tell_new_faults(self) -> None:
        if self.arrivals == self.log.faults.arrivals:
            return
        self.arrivals = self.log.faults.arrivals
        news = list(filter(self.terminal.is_news, by_cause(self.log.faults.in_order())))
        echoes = [echo for seen in news for echo in seen.echoes]
        self.show(self.terminal.tell(news, self.name(Callers().add_sightings(news + echoes))))

    def load(self, path: Path) -> None:
        name = self.origins.log
        with open(sys.stdin.fileno() if path == STANDARD else path, "rb") as stream:
            if stream.seekable() and stream.peek(len(MAGIC)).startswith(MAGIC):
                raise Refusal(f"{name} is an ELF file, not a log; give it after --elf or --core")
            pieces = read_input(stream, self.tell_new_faults)
            start = next(pieces, b"")
            is_trace_file = self.arguments.size and trace_file.is_trace_file(start)
            (self.load_trace_file if is_trace_file else self.load_log)(chain([start], pieces))
        if not self.trace_file and not self.log.reports and not self.log.trace.traces:
            if trace_file.is_trace_file(start):
                raise Refusal(f"{name} is a trace file, which only --size reads")
            raise Refusal(f"{name} has no whole dump, fault, list of leaks or trace")

    def load_trace_file(self, pieces: Iterator[bytes]) -> None:
        name = self.origins.log
        if self.outputs:
            raise Refusal(f"{name} is a trace file; {self.outputs[0]} can only be made of a log")
        try:
            self.trace_file = trace_file.read(pieces, show_progress)
        except trace_file.TraceError as error:
            raise Refusal(error.in_file(name)) from None

    def load_log(self, pieces: Iterator[bytes]) -> None:
        log, name = self.log, self.origins.log
        log.read(pieces, lambda line: show_progress(f"line {line:,}"))
        for problem in log.problems:
            say(f"{name}{',' if problem.line else ':'} {problem}")
        if untold := log.problems.count - len(log.problems.kept):
            say(f"{name}: and {untold:,} more problems")
        for note in log.trace.notes():
            say(f"note: {note}")

    def write_results(self, diagnosis: Diagnosis) -> None:
        arguments, trace = self.arguments, self.log.trace
        if arguments.page:
            files.write(arguments.page, [render_page(diagnosis, self.origins)])
        if arguments.json:
            files.write(arguments.json, write_json(diagnosis, self.origins))
        if arguments.trace and trace.traces:
            files.write(arguments.trace, trace.calls.text())
        if arguments.massif and trace.traces:
            files.write(arguments.massif, write_massif(trace.usage, diagnosis.symbols))

    def show_size(self, trace: Trace) -> None:
        advice = advise(trace, self.arguments.definitions, show_progress)
        show_progress("")
        self.show(advice)

    def size_log(self) -> None:
        if not self.log.trace.traces:
            raise Refusal("the log has no trace for --size; build with -DKHEAP_WATCH=1, and start "
                          "one with kheap_trace or the console's `trace`")
        self.show([""])
        self.show_size(trace_file.parse(self.log.trace.calls.text(), show_progress))

    def check_files(self) -> None:
        arguments = self.arguments
        inputs = arguments.log, arguments.elf, *postmortem.input_files(arguments)
        files.check_outputs(self.outputs, [path for path in inputs if path])
        if arguments.elf and arguments.log != STANDARD:  # `make run | kheap-view -` is building it
            Elf(arguments.elf)  # refuses a wrong file before the long part

    def run(self) -> int:
        arguments, log = self.arguments, self.log
        self.check_files()
        remains = postmortem.examine(arguments) if postmortem.is_wanted(arguments) else None
        if remains:
            log.read(iter([remains]))
        else:
            self.load(arguments.log)
        if self.trace_file:
            self.show_size(self.trace_file)
            self.show(describe(self.origins.log, self.trace_file))
            return WHOLE
        symbols = self.name(Callers().add_log(log))
        for message in *symbols.warnings, *(f"note: {note}" for note in symbols.notes):
            say(message)
        diagnosis = Diagnosis(log, symbols)
        self.write_results(diagnosis)
        findings = self.terminal.conclude(diagnosis)
        self.show(postmortem.present(remains, findings) if remains else findings)
        if (wanted := arguments.trace or arguments.massif) and not log.trace.traces:
            raise Refusal(f"the log has no trace for {wanted}; kheap_trace starts one")
        if arguments.size:
            self.size_log()
        if arguments.fail and diagnosis.has_fault_or_leak:
            return FAULTY
        return INCOMPLETE if log.problems.count or symbols.warnings else WHOLE


def main() -> int:
    arguments = parse_arguments()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a name may not fit the terminal's code page
    try:
        return Command(arguments).run()
    except BrokenPipeError:  # the reader has seen enough; leave nothing to flush at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return INCOMPLETE
    except KeyboardInterrupt:
        return INTERRUPTED
    except (Refusal, BadElf, SizingError) as error:
        say(str(error))
    except OSError as error:
        say(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    return REFUSED
