"""Show how a trial's file is read, who is counted and what is doubtful, without a fit."""

import argparse

from vecross.cli import flags
from vecross.read.settings import ReadOptions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_file(parser)
    parser.add_argument("--json", action="store_true", help="print the same as one JSON object")


def run(args: argparse.Namespace) -> None:
    from vecross.findings import checked
    from vecross.report import terminal

    trial = checked(args.file, args.look, args.look_cases, flags.given(args, ReadOptions))
    print(terminal.check_as_json(trial) if args.json else terminal.check_as_text(trial))
