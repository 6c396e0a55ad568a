"""The ``rlsbook`` command: picks a subcommand, and turns a user's mistake into a short message."""

import argparse
import errno
import io
import os
import signal
import sys
import textwrap
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import NoReturn

from rlsbook import __version__
from rlsbook._errors import UserError

COMMANDS = {
    "build": "run every notebook afresh and build the book",
    "check": "recompute the ledger of published claims",
    "run": "rerun one notebook with your own parameters",
    "sweep": "run one notebook over a grid of parameters",
    "fit": "fit a model to your own table",
    "data": "show where each data set is, and fetch those that are missing",
}


EXAMPLES = """
rlsbook fit plant.csv --target load
rlsbook run rls --out rls.html
rlsbook fit --help
"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}. See '{self.prog} --help'.\n")


def _add_examples(parser: argparse.ArgumentParser, examples: str) -> None:
    lines = textwrap.indent(textwrap.dedent(examples).strip(), "  ")
    parser.epilog = f"{textwrap.fill(parser.epilog or '', 79)}\n\nexamples:\n{lines}".lstrip()
    parser.formatter_class = argparse.RawDescriptionHelpFormatter


@contextmanager
def _ending_as_interrupts() -> Iterator[list[int]]:
    """Let a request to end unwind as Ctrl-C does, so that no draft is left. Yield those made."""
    received: list[int] = []

    def interrupt(number: int, frame: object) -> None:
        received.append(number)
        if len(received) == 1:  # another would cut the tidying short
            raise KeyboardInterrupt

    names = ("SIGTERM", "SIGHUP") if threading.current_thread() is threading.main_thread() else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    numbers = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]
    for number in numbers:
        signal.signal(number, interrupt)
    try:
        yield received
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a pipe on Windows lacks the Greek letters
        sys.stdout.reconfigure(errors="backslashreplace")
    words = list(sys.argv[1:] if argv is None else argv)
    parser = _Parser(prog="rlsbook", description="Recursive least squares: the book and its tools.")
    parser.add_argument("--version", action="version", version=f"rlsbook {__version__}")
    _add_examples(parser, EXAMPLES)
    subparsers = parser.add_subparsers(metavar="COMMAND")
    for name, purpose in COMMANDS.items():
        # An abbreviated flag would stop working once a later flag began the same way.
        subparser = subparsers.add_parser(
            name, help=purpose, description=purpose, allow_abbrev=False
        )
        if words[:1] == [name]:  # the other commands' imports would only slow this one down
            command = import_module(f"rlsbook.commands.{name}")
            command.configure(subparser)
            _add_examples(subparser, command.EXAMPLES)
            subparser.set_defaults(_run=command.run)
    if not words:
        parser.print_help()
        return 0
    args = parser.parse_args(words)
    with _ending_as_interrupts() as received:
        status = _run(args, words[0])
    return 128 + received[0] if received else status


def _run(args: argparse.Namespace, name: str) -> int:
    try:
        status = args._run(args)
        print(end="", flush=True)  # or a closed pipe would be met only as Python exits
        return status
    except (UserError, OSError) as error:
        if _is_closed_pipe(error):  # the reader, such as `head`, has all that it wants
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        else:
            print(f"rlsbook {name}: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print(f"rlsbook {name}: interrupted.", file=sys.stderr)
        return 130


def _is_closed_pipe(error: Exception) -> bool:
    if sys.platform == "win32" and isinstance(error, OSError) and error.errno == errno.EINVAL:
        return error.filename is None  # with a name, it is the name that is invalid
    return isinstance(error, BrokenPipeError)
