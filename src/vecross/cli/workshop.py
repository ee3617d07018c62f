"""Write notebooks and data for teaching: a students' folder and an instructor's."""

import argparse
from pathlib import Path

from vecross.base.command_options import LESSON_PLANS
from vecross.cli.book import SERVE, add_browser


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", type=Path, metavar="DIR", help="where to write the two folders")
    add("--plan", choices=LESSON_PLANS, help="only what this plan uses (default: the whole book)")
    groups = "a mystery trial for each of N groups (default: 6 for the half day, otherwise none)"
    add("--groups", type=int, metavar="N", help=groups)
    homework = "an assignment for nbgrader, with a trial for each of N students"
    add("--homework", type=int, default=0, metavar="N", help=homework)
    add("--seed", type=int, help="repeat the trials of an earlier course (default: new ones)")
    add_browser(parser)


def run(args: argparse.Namespace) -> None:
    from vecross.publish.workshop import write_workshop

    write_workshop(
        args.folder,
        args.groups,
        args.seed,
        plan=args.plan,
        homework=args.homework,
        browser=args.browser,
        pyodide=args.pyodide,
    )
    print(f"Hand out {args.folder / 'students'}")
    print(f"Keep {args.folder / 'instructor'}, and start with its README.md")
    if args.homework:
        print(f"Keep {args.folder / 'homework'} too: it has the solutions. nbgrader releases it.")
    if args.browser:
        print(f"Serve the students' notebooks with: {SERVE.format(args.folder / 'lite')}")
