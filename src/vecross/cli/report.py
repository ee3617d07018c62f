"""Write a durability report on a trial's file, as one self-contained HTML page."""

import argparse
from pathlib import Path

from vecross.base.decisions import guesses
from vecross.cli import fit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="FILE.html", help="The page to write.")
    add("--overwrite", action="store_true", help="Replace --out even if it is not a report.")
    add("--title", metavar="TEXT", help="The report's title.")
    add(
        "--export",
        type=Path,
        metavar="DIR",
        help="Also write the tables, the figures, a methods paragraph and the options here.",
    )
    fit.add_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from vecross.report import terminal, writing

    settings = fit.settings(args)
    findings = writing.write(args.out, args.title, args.export, args.overwrite, **settings)
    lines = [*guesses(findings.reading), *(f"Warning: {note}" for note in findings.warnings)]
    lines.append(f"Wrote {args.out}")
    if args.export:
        lines.append(f"Wrote the tables, figures, methods and options in {args.export}")
    print(terminal.as_json(findings) if args.json else "\n".join(lines))
