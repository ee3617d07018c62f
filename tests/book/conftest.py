"""The built book and a browser, shared by every test that reads pages."""

import os
import shutil
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from filelock import FileLock
from playwright.sync_api import sync_playwright

from vecross.publish.build import build

UNUSED_FEATURES = [
    # Every new window would spend a second on the menus of an address bar that nobody sees.
    "WebUIOmniboxPopup",
    "WebUIOmniboxAimPopup",
    # This list replaces Playwright's own, of which these matter on a local site.
    "AvoidUnnecessaryBeforeUnloadCheckSync",
    "DestroyProfileOnBrowserClose",
    "PaintHolding",
]


@pytest.fixture(scope="session")
def built_book(tmp_path_factory):
    """The book's folder. It is built from the stored outputs, which nbval checks."""
    folder = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:  # The workers of one run share one build.
        folder = folder.parent
    with FileLock(folder / "book.lock"):
        if not (folder / "book/index.html").exists():
            build(folder / "book", execute=False)
    return folder / "book"


@pytest.fixture(scope="session")
def published():
    """The site that `make pyodide` tests: one that is ready to publish, and is left as it is."""
    folder = Path(os.environ.get("VECROSS_SITE", "_build/html")).resolve()
    if not (folder / "lite/static/pyodide").is_dir():
        pytest.fail(f"{folder} is not from `vecross book --browser --pyodide DIR`")
    return folder


@pytest.fixture(scope="session")
def served():
    """The first line of every request that has reached a server."""
    return []


@pytest.fixture(scope="session")
def serve(served):
    """Gives a folder's address, ending in a slash. As on GitHub Pages, it is not the root."""

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *args):
            served.append(self.requestline)

        def end_headers(self):
            self.send_header("Cache-Control", "max-age=600")  # as GitHub Pages does
            super().end_headers()

    @contextmanager
    def serving(folder):
        handler = partial(Handler, directory=folder.parent)
        with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
            threading.Thread(target=server.serve_forever, daemon=True).start()
            yield f"http://127.0.0.1:{server.server_port}/{folder.name}/"
            server.shutdown()

    return serving


@pytest.fixture(scope="session")
def site(built_book, serve):
    with serve(built_book) as address:
        yield address


@pytest.fixture(scope="session")
def chromium():
    for name in ("chromium", "google-chrome", "chromium-browser"):
        if path := shutil.which(name):
            return path
    stop = pytest.fail if os.environ.get("CI") else pytest.skip
    stop("the browser tests need chromium or google-chrome on the PATH")


# Playwright holds the thread's event loop while it runs, so it must not outlive a module.
@pytest.fixture(scope="module")
def browser(chromium):
    """It can reach no other host."""
    local = ["--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    light = ["--disable-gpu", f"--disable-features={','.join(UNUSED_FEATURES)}"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=local + light)
