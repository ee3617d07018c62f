"""Write one of the paper's datasets to a CSV file."""

import argparse
from pathlib import Path

from vecross.base.command_options import EXAMPLE_NAMES
from vecross.base.resources import check_ours, write_atomically


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("name", choices=EXAMPLE_NAMES, help="ten volunteers (days), or a trial of 30,000 (years)")
    add("--out", type=Path, required=True, metavar="FILE.csv")
    add("--overwrite", action="store_true", help="replace --out even if it is not an example")


def run(args: argparse.Namespace) -> None:
    from vecross.paper.examples import example_csv

    # A user's own trial may have the same columns, so only the whole content shows an example.
    path, examples = args.out.resolve(), map(example_csv, EXAMPLE_NAMES)
    check_ours(path, lambda old: args.overwrite or old in examples, "Move it, or add --overwrite")
    content = example_csv(args.name)
    write_atomically(path, content)
    print(f"Wrote {len(content.splitlines()) - 1:,} participants to {args.out}")
