"""The `vecross` command. Each subcommand is a module with `add_arguments` and `run`.

`form.py` takes the same options from a web page.
"""

import argparse
import os
import re
import shlex
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from vecross.base import __version__
from vecross.base.errors import InputError
from vecross.base.resources import read_settings

COMMANDS = ("check", "fit", "report", "design", "example", "reproduce", "book", "workshop")
_OPTIONS_FILE = '"@FILE" reads further options from a file, in which # starts a comment.'
# Comments and continued lines, unless they are quoted. shlex would cut a name such as Dose# short.
_NOT_WORDS = re.compile(r"""('[^']*'|"(?:\\.|[^"\\])*"|\\.)|(?<!\S)#.*|\\\n""")


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="vecross",
        description="Vaccine efficacy over time in trials with placebo crossover.",
        epilog=_OPTIONS_FILE,
    )
    parser.add_argument("--version", action="version", version=f"vecross {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name in COMMANDS:
        module = import_module(f"vecross.cli.{name}")
        command = commands.add_parser(
            name, help=module.__doc__, description=module.__doc__, epilog=_OPTIONS_FILE
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def parse(typed: Sequence[str]) -> argparse.Namespace:
    """Parse a command line, with the words of each @FILE in its place.

    argparse's `fromfile_prefix_chars` reads a line at a time, in the system's encoding. An exported
    file is UTF-8, and quotes a column's name whole even if that has two lines.
    """
    parser, words = build_parser(), []
    for word in typed:
        if not word.startswith("@"):
            words.append(word)
            continue
        try:
            words += shlex.split(_NOT_WORDS.sub(r"\1", read_settings(Path(word[1:]))))
        except ValueError as error:
            parser.error(f"the options file {word[1:]}: {error}")
    return parser.parse_args(words)


def main(argv: Sequence[str] | None = None) -> int:
    """Run one subcommand. Bad input gives exit status 2 and a message, with no traceback."""
    if hasattr(sys.stdout, "reconfigure"):  # a character that the terminal lacks gets an escape
        sys.stdout.reconfigure(errors="backslashreplace")
    # What Arrow frees after reading a file is then free for the fit.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    args = parse(sys.argv[1:] if argv is None else argv)
    try:
        return args.run(args) or 0
    except (InputError, OSError) as error:
        notes = getattr(error, "__notes__", [])
        print(*notes, f"vecross {args.command}: {error}", sep="\n", file=sys.stderr)
        return 2
    except MemoryError:
        print(f"vecross {args.command}: too large for the memory that is free", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print(f"vecross {args.command}: {getattr(args, 'stopped', 'interrupted')}", file=sys.stderr)
        return 130
