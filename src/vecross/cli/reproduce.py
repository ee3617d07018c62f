"""Recompute the paper's simulation tables."""

import argparse
from pathlib import Path
from typing import Any

from vecross.base.command_options import PAPER_REPLICATES


class _List(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any) -> None:
        from vecross.paper import SCENARIOS

        print("\n".join(SCENARIOS))
        parser.exit()


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    several: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
    add("--list", action=_List, nargs=0, help="show the scenarios' IDs and stop")
    add("--scenario", metavar="ID", help="only these scenarios", **several)
    add("--table", type=int, metavar="N", help="only these tables", **several)
    add("--seed", type=int, help="draw fresh numbers from NumPy instead of replaying the paper's")
    add_study(parser, f"the paper's {PAPER_REPLICATES:,}")
    parser.set_defaults(replicates=PAPER_REPLICATES)


def add_study(parser: argparse.ArgumentParser, default: str) -> None:
    """The flags that say how large a simulation study is, and where it runs and is saved."""
    add = parser.add_argument
    add("--replicates", type=int, metavar="N", help=f"trials of each design (default: {default})")
    add("--out", type=Path, required=True, metavar="DIR", help="the study folder, new or begun")
    add("--jobs", type=int, metavar="N", help="processes (default: all cores)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")
    parser.set_defaults(progress=True, stopped="interrupted. The same command resumes the study")


def study_options(args: argparse.Namespace) -> dict[str, Any]:
    return {key: vars(args)[key] for key in ("replicates", "out", "jobs", "scheduler", "progress")}


def run(args: argparse.Namespace) -> None:
    from vecross.paper import examples, reproduction

    tables = [number for number in args.table if number != 3]
    if tables or args.scenario or not args.table:
        options = {"tables": tables, "seed": args.seed, **study_options(args)}
        result = reproduction.reproduce(args.scenario, **options)
        print(reproduction.describe(result, args.replicates, args.seed))
        print(f"Wrote {args.out / 'results.csv'}, and each table as table_N.csv and table_N.tex")
    if 3 in args.table or not (args.table or args.scenario):  # two single trials, not a study
        equal, path = examples.save_table3(args.out)["equal"], args.out / "table3.csv"
        print(f"Table 3: {equal.sum()} of {len(equal)} numbers equal print. Wrote {path}")
