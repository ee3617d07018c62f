"""Simulate the designs in a plan, and compare them or solve for a size or a trigger."""

import argparse
import warnings
from pathlib import Path

from vecross.base.command_options import UNKNOWNS
from vecross.base.errors import InputError, VecrossWarning
from vecross.base.resources import DATA
from vecross.cli.reproduce import add_study, study_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = f"Examples to copy: plan.toml and cove_plan.toml in {DATA}".replace("%", "%%")
    parser.add_argument("plan", type=Path, metavar="PLAN.toml", help="the designs and the analysis")
    add_study(parser, "the plan's")
    add = parser.add_argument_group("solving for a design").add_argument
    add("--solve", choices=UNKNOWNS, help="find the least value of this that reaches the goal")
    add("--power", type=float, help="the goal: this power for waning or, with --at, for harm")
    add("--width", type=float, help="or this width of the interval for efficacy, such as 0.2")
    add("--at", type=float, metavar="TIME", help="the time since vaccination of the goal")
    add("--above", type=float, metavar="VE", help="not harm, but a lower limit of VE above this")
    add("--most", type=float, metavar="VALUE", help="the largest value to consider")


def run(args: argparse.Namespace) -> None:
    from vecross.planning import comparison, earlier, solving

    goal = {name: getattr(args, name) for name in ("power", "width", "at", "above", "most")}
    if not args.solve and any(value is not None for value in goal.values()):
        raise InputError("--power, --width, --at, --above and --most go with --solve")
    # The result ends with the warnings.
    with warnings.catch_warnings(action="ignore", category=VecrossWarning):
        if args.solve:
            print(solving.solve_design(args.plan, args.solve, **goal, **study_options(args)))
        else:
            print(comparison.compare_designs(args.plan, **study_options(args)))
    files = "solution.csv, steps.csv" if args.solve else "results.csv, the plots"
    if not earlier.began(args.out):
        print(f"\nWrote {files} and summary.txt in {args.out}")
