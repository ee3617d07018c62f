"""Recompute the paper's simulation tables."""

import argparse
from typing import Any

from vecross.base.options import PAPER_REPLICATES
from vecross.cli import running


class _List(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any) -> None:
        from vecross.paper import SCENARIOS

        print("\n".join(SCENARIOS))
        parser.exit()


def add_arguments(parser: argparse.ArgumentParser) -> None:
    several: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
    parser.add_argument("--list", action=_List, nargs=0, help="show the scenarios' IDs and stop")
    parser.add_argument("--scenario", metavar="ID", help="only these scenarios", **several)
    parser.add_argument("--table", type=int, metavar="N", help="only these tables", **several)
    parser.add_argument(
        "--replicates",
        type=int,
        default=PAPER_REPLICATES,
        metavar="N",
        help="trials for each scenario (default: %(default)s, as in the paper)",
    )
    parser.add_argument(
        "--seed", type=int, help="draw fresh numbers from NumPy instead of replaying the paper's"
    )
    running.add_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from vecross.paper import ExampleTrials, reproduce, table3
    from vecross.paper.paper_table import refuse_to_overwrite
    from vecross.paper.reproduction import describe

    tables = [number for number in args.table if number != 3]
    if tables or args.scenario or not args.table:
        with running.options(args) as options:
            result = reproduce(
                args.scenario, tables=tables, replicates=args.replicates, seed=args.seed, **options
            )
        print(describe(result, args.replicates, args.seed))
        print(f"Wrote {args.out / 'results.csv'}, and each table as table_N.csv and table_N.tex")
    if 3 in args.table or not (args.table or args.scenario):  # two single trials, not a study
        table, path = table3(), args.out / "table3.csv"
        refuse_to_overwrite(path, ",".join(table.columns))
        ExampleTrials().table().save(args.out)
        table.to_csv(path, index=False)
        print(f"Table 3: {table['equal'].sum()} of {len(table)} numbers equal print. Wrote {path}")
