"""Entry point of `wsn-localize`: pick the subcommand, run it, and turn errors into one line."""

from __future__ import annotations

import argparse
import io
import json
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from .. import __version__
from ..core.errors import LocalizationError
from ..io.config import InputWarning
from ..io.ids import printable

BAD_INPUT = 1
INTERRUPTED = 130
BROKEN_PIPE = 141
_MOST_WARNINGS = 20

COMMANDS = {
    "solve": "locate every node of a still network from a log or a bag",
    "track": "follow moving nodes through a log or a bag",
    "simulate": "write the measurements and the truth of a generated field",
    "evaluate": "score positions against the truth",
    "plan": "size a deployment before it is built",
    "experiment": "run one of the papers' studies",
    "world": "write a Gazebo world and its bridge configuration",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit code."""
    words = list(sys.argv[1:] if argv is None else argv)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # an id may be outside the terminal's alphabet
            stream.reconfigure(errors="backslashreplace")
    args = _parser(words[0] if words else "").parse_args(words)
    try:
        with _input_warnings() as args.warnings:
            code = args.run(args)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except KeyboardInterrupt:
        return INTERRUPTED
    except MemoryError:
        return _refuse("there is not enough memory for this input", args)
    except (LocalizationError, OSError) as error:
        return _refuse(str(error), args)
    return code


def _parser(chosen: str) -> argparse.ArgumentParser:
    """Build the parser. Only the chosen subcommand is imported, to start quickly."""
    parser = argparse.ArgumentParser(
        prog="wsn-localize", description="Find where every radio of a network is."
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        # No abbreviations: a flag added later would change what they mean.
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name == chosen:
            module = import_module(f".{name}", __package__)
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser


@contextmanager
def _input_warnings() -> Iterator[list[str]]:
    """Print each warning about an input once, as a plain line, and collect them for the report."""
    texts: list[str] = []
    show_other = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *details: Any) -> None:
        if not issubclass(category, InputWarning):
            show_other(message, category, *details)
        elif str(message) not in texts and len(texts) < _MOST_WARNINGS:
            texts.append(str(message))
            print(f"warning: {printable(str(message))}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        yield texts


def _refuse(message: str, args: argparse.Namespace) -> int:
    line = printable(" ".join(message.splitlines()))
    print(f"wsn-localize: error: {line}", file=sys.stderr)
    if getattr(args, "json", False) is True:
        print(json.dumps({"error": line}))
    return BAD_INPUT
