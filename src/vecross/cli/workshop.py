"""Write notebooks and data for teaching: a students' folder and an instructor's."""

import argparse
from pathlib import Path

from vecross.cli.book import SERVE, add_browser


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", type=Path, metavar="DIR", help="where to write the two folders")
    add("--groups", type=int, default=0, metavar="N", help="a mystery trial for each of N groups")
    add("--seed", type=int, help="repeat earlier mystery trials and looks (default: new ones)")
    add_browser(parser)


def run(args: argparse.Namespace) -> None:
    from vecross.publish.workshop import write_workshop

    write_workshop(args.folder, args.groups, args.seed, browser=args.browser, pyodide=args.pyodide)
    print(f"Hand out {args.folder / 'students'}")
    print(f"Keep {args.folder / 'instructor'}, and start with its README.md")
    if args.browser:
        print(f"Serve the students' notebooks with: {SERVE.format(args.folder / 'lite')}")
