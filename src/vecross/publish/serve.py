"""Serve a built site, as `python -m http.server` does, but with the same file types on any system.

That command takes them from the Windows registry, which may call a script plain text. A browser
then refuses to run it.
"""

import argparse
from contextlib import suppress
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from mimetypes import MimeTypes
from pathlib import Path


class Handler(SimpleHTTPRequestHandler):
    extensions_map = MimeTypes().types_map[True]  # Python's own table, and not the system's


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m vecross.publish.serve", description=__doc__)
    parser.add_argument("folder", type=Path, metavar="DIR", help="the site")
    parser.add_argument("--port", type=int, default=8000, help="(default: %(default)s)")
    parser.add_argument("--room", action="store_true", help="let other computers connect")
    args = parser.parse_args()
    if not (args.folder / "index.html").is_file():
        parser.error(f"{args.folder} is not a built site: it has no index.html")
    address = ("" if args.room else "127.0.0.1", args.port)
    try:
        server = ThreadingHTTPServer(address, partial(Handler, directory=args.folder))
    except (OSError, OverflowError) as error:
        parser.error(f"cannot use port {args.port} ({error}). Give another with --port")
    print(f"Open http://localhost:{server.server_port}/. Ctrl-C stops the server.", flush=True)
    with server, suppress(KeyboardInterrupt):
        server.serve_forever()


if __name__ == "__main__":
    main()
