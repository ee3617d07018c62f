"""Execute every notebook and build the HTML book."""

import argparse
from pathlib import Path

SERVE = 'python -m vecross.publish.serve "{}"'


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, default="_build/html", metavar="DIR", help="(default: %(default)s)")
    add("--no-execute", action="store_true", help="use the outputs stored in the notebooks")
    add("--pdf", action="store_true", help="also write the whole book as book.pdf")
    add_browser(parser)


def add_browser(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--browser", action="store_true", help="add lite/, where the notebooks run in a browser")
    add("--pyodide", type=Path, metavar="DIR", help="embed this Pyodide, so as to need no network")


def run(args: argparse.Namespace) -> None:
    from vecross.publish.build import build

    print(f"Building the book in {args.out}", flush=True)
    extras = {"browser": args.browser, "pyodide": args.pyodide, "pdf": args.pdf}
    front_page = build(args.out, execute=not args.no_execute, **extras)
    print(f"Open {front_page.resolve().as_uri()}")
    if args.pdf:
        print(f"The PDF is {args.out / 'book.pdf'}")
    if args.browser:
        print(f"Its chapters run only when it is served: {SERVE.format(args.out)}")
