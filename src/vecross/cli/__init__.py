"""The `vecross` command. Each subcommand is a module with `add_arguments` and `run`."""

import argparse
import sys
from collections.abc import Sequence
from importlib import import_module

from vecross import __version__
from vecross.base.errors import InputError

COMMANDS = ("check", "fit", "report", "design", "example", "reproduce", "book", "workshop")
_OPTIONS_FILE = "@FILE reads further options from a file, in which # starts a comment."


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
    parser.set_defaults(commands=list(commands.choices.values()))
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one subcommand. Bad input gives exit status 2 and a message, with no traceback."""
    if hasattr(sys.stdout, "reconfigure"):  # a character that the terminal lacks gets an escape
        sys.stdout.reconfigure(errors="backslashreplace")
    parser, words = build_parser(), sys.argv[1:] if argv is None else argv
    if any(word.startswith("@") for word in words):
        from vecross.cli.at_file import expand

        try:
            words = expand(words, parser.get_default("commands"))
        except InputError as error:
            print(f"vecross: {error}", file=sys.stderr)
            return 2
    args = parser.parse_args(words)
    try:
        return args.run(args) or 0
    except (InputError, OSError) as error:
        notes = getattr(error, "__notes__", [])
        print(*notes, f"vecross {args.command}: {error}", sep="\n", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print(f"vecross {args.command}: interrupted", file=sys.stderr)
        return 130
