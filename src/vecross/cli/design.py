"""Simulate the designs in a plan, and compare them or solve for a size or a trigger."""

import argparse
import warnings
from pathlib import Path

from vecross.base.errors import InputError, VecrossWarning
from vecross.base.options import UNKNOWNS
from vecross.base.resources import DATA
from vecross.cli import running


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = f"Examples to copy: plan.toml and cove_plan.toml in {DATA}".replace("%", "%%")
    parser.add_argument("plan", type=Path, metavar="PLAN.toml", help="the designs and the analysis")
    parser.add_argument(
        "--replicates", type=int, metavar="N", help="trials for each design (default: the plan's)"
    )
    running.add_arguments(parser)
    add = parser.add_argument_group("solving for a design").add_argument
    add("--solve", choices=UNKNOWNS, help="find the least value of this that reaches the goal")
    add("--power", type=float, help="the goal: this power for waning or, with --at, for harm")
    add("--width", type=float, help="or this width of the interval for efficacy, such as 0.2")
    add("--at", type=float, metavar="TIME", help="the time since vaccination of the goal")
    add("--above", type=float, metavar="VE", help="not harm, but a lower limit of VE above this")
    add("--most", type=float, metavar="VALUE", help="the largest value to consider")


def run(args: argparse.Namespace) -> None:
    from vecross import compare_designs, solve_design

    goal = {name: getattr(args, name) for name in ("power", "width", "at", "above", "most")}
    if not args.solve and any(value is not None for value in goal.values()):
        raise InputError("--power, --width, --at, --above and --most go with --solve")
    with running.options(args) as options, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore", VecrossWarning)  # the result ends with them
        options["replicates"] = args.replicates
        if args.solve:
            print(solve_design(args.plan, args.solve, **goal, **options), end="\n\n")
        else:
            print(compare_designs(args.plan, **options), end="\n\n")
    others = dict.fromkeys(
        "the plots' font lacks some characters in the designs' names"
        if "missing from" in str(warning.message)
        else str(warning.message)
        for warning in caught
    )
    for message in others:
        print(f"Warning: {message}.\n")
    files = "solution.csv, steps.csv" if args.solve else "results.csv, the plots"
    print(f"Wrote {files} and summary.txt in {args.out}")
