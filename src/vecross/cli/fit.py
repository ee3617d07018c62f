"""Estimate vaccine efficacy over time from a trial's file."""

import argparse
from typing import Any

from vecross.base import options
from vecross.base.command_options import ResultOptions, StrainOptions
from vecross.cli import flags
from vecross.read.settings import ReadOptions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_file(parser)
    flags.add(parser, options.CurveOptions).add_argument(
        "--model", choices=options.MODELS, default="free", help="The curve (default: %(default)s)."
    )
    for each in options.CoxOptions, options.FitOptions, StrainOptions:
        flags.add(parser, each)
    add = flags.add(parser, ResultOptions).add_argument
    add("--flow", action="store_true", help="Give the participant flow, and cases by period.")
    add("--json", action="store_true", help="Print the results as one JSON object.")


def settings(args: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `findings.analyse`."""
    return {
        "file": args.file,
        "reading": flags.given(args, ReadOptions),
        "model": args.model,
        "options": flags.given(args, options.CurveOptions, options.FitOptions),
        **flags.given(args, ResultOptions, StrainOptions),
    }


def run(args: argparse.Namespace) -> None:
    from vecross.findings import analyse
    from vecross.report.terminal import as_json, as_text

    findings = analyse(**settings(args))
    print(as_json(findings) if args.json else as_text(findings, args.flow))
