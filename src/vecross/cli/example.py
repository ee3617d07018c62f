"""Write one of the paper's datasets to a CSV file."""

import argparse
from pathlib import Path

from vecross.base.options import EXAMPLE_NAMES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "name",
        choices=EXAMPLE_NAMES,
        help="the ten volunteers (days), or a trial of 30,000 (years)",
    )
    parser.add_argument("--out", type=Path, required=True, metavar="FILE.csv")


def run(args: argparse.Namespace) -> None:
    from vecross.paper.examples import example

    table = example(args.name)
    args.out.parent.mkdir(parents=True, exist_ok=True)
    table.to_csv(args.out, index=False, float_format=lambda x: str(x).removesuffix(".0"))
    print(f"Wrote {len(table):,} participants to {args.out}")
