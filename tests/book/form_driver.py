"""Working the form as a reader does, and asking the command what the page should then hold."""

import functools
import json
import re
import tempfile
import threading
from contextlib import contextmanager
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from unittest import mock

from playwright.sync_api import expect

from vecross.base.resources import ROOT
from vecross.cli import main
from vecross.cli.form import respond
from vecross.publish.form_page import write_form

# It stands in for Pyodide by passing each request to the tests' own Python, so that the page, its
# worker and vecross are all the real ones.
STAND_IN = """
let file;
function respond(request) {
  const call = new XMLHttpRequest();
  call.open("POST", new URL("respond", import.meta.url), false);
  call.send(new Blob([request, "\\n", file]));
  return call.responseText;
}
export const loadPyodide = async () => ({
  loadPackage: (addresses) => Promise.all(addresses.map((address) => fetch(address))),
  FS: { mkdir() {}, writeFile: (path, bytes) => (file = bytes), unlink: () => (file = undefined) },
  pyimport: () => ({ respond }),
});
"""
# The flag or part that is printed beside each field, and what the field holds.
FIELDS = """() => [...document.querySelectorAll(".field:not([hidden]):has(code)")].map((field) => {
    const control = field.children[1], name = field.querySelector("code").textContent;
    if (control.type === "checkbox") return [name, control.checked];
    const ticked = [...control.querySelectorAll("input:checked")];
    return [name, control.value ?? ticked.map((box) => box.value).join()];
})"""
MEANINGS = """() => [...document.querySelectorAll(".codes .field")].map((field) =>
    [field.children[0].textContent.match(/“(.*)” means/)[1], field.children[1].value])"""


def without_figures():
    """Rendering is most of a report's time, and `substance` leaves the images out."""
    return mock.patch("vecross.show.markup.png", return_value=("", 600))


class Handler(SimpleHTTPRequestHandler):
    def log_message(self, *args):
        pass

    def do_GET(self):
        if self.server.lost and self.server.lost in self.path:
            self.send_error(503)
        else:
            super().do_GET()

    def do_POST(self):
        line, _, content = self.rfile.read(int(self.headers["Content-Length"])).partition(b"\n")
        request = json.loads(line)
        with self.server.python, tempfile.TemporaryDirectory() as folder:
            path = Path(folder, Path(request["path"]).name)
            path.write_bytes(content)
            with without_figures():
                reply = respond(json.dumps(request | {"path": str(path)}))
        self.send_response(200)
        self.end_headers()
        self.wfile.write(reply.encode())


def write_stand_in_site(folder):
    (folder / "pyodide.mjs").write_text(STAND_IN, encoding="utf-8")
    (folder / "vecross-0.whl").touch()
    write_form(ROOT, folder / "report", "../", ["../vecross-0.whl"])


@contextmanager
def serving(folder):
    """A server that fails to give the files whose addresses hold its `lost`."""
    handler = functools.partial(Handler, directory=folder)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        server.lost, server.python = None, threading.Lock()
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def substance(report):
    """A report's text and its file's checksum, without the versions and the command's spelling."""
    text, settings = report.partition("<body>")[2].split("<h2>Settings and versions</h2>")
    text = re.sub(r"Written on [\d-]+|<img[^>]*>", "", text)
    return [*text.splitlines(), *re.findall(r"checksum of .* begins \w+", settings)]


@functools.cache
def commands_report(name, content, flags):
    """What `vecross report` writes, or None if it refuses."""
    with tempfile.TemporaryDirectory() as folder:
        file, out = Path(folder, name), Path(folder, "report.html")
        file.write_bytes(content)
        try:
            with without_figures():
                failed = main(["report", str(file), "--out", str(out), *flags])
        except SystemExit:  # That is how the parser refuses a flag.
            return None
        return None if failed else substance(out.read_text(encoding="utf-8"))


class Form:
    def __init__(self, page, patience):
        self.page, self.patience = page, patience
        self.file, self.answered = None, []  # The flags of answers that fill in no field.
        self.status = page.locator("#status")
        self.alert = page.get_by_role("alert")

    def settle(self):
        # `expect` would look less and less often, and so wait longer than the page takes.
        idle = "() => !/…|Loading|JavaScript/.test(document.querySelector('#status').textContent)"
        self.page.wait_for_function(idle, polling=20, timeout=self.patience)
        # The queue of steps may also hold one that has not yet begun.
        self.page.evaluate(
            "(ms) => new Promise((done, fail) => { queue.then(done); setTimeout(fail, ms); })",
            self.patience,
        )

    def choose(self, path, wait=True):
        self.file = path.name, path.read_bytes()
        with self.page.expect_file_chooser() as chooser:
            self.page.get_by_role("button", name="Choose a file").click()
        chooser.value.set_files(path)
        if wait:
            self.settle()

    def drop(self, path, on="#drop"):
        self.file = path.name, path.read_bytes()
        notice = self.page.locator("#notice")
        notice.evaluate("(notice) => notice.replaceChildren()")  # The drop will fill it again.
        self.page.wait_for_function(
            "() => [...document.querySelectorAll('iframe')].every("
            "(frame) => frame.contentDocument.querySelector('main')"
            " && frame.contentDocument.readyState === 'complete')"
        )
        target = self.page.locator(on)
        target.evaluate("(target) => target.scrollIntoView({block: 'center'})")
        box, chrome = target.bounding_box(), self.page.context.new_cdp_session(self.page)
        place = {"x": box["x"] + 50, "y": box["y"] + box["height"] / 2}
        data = {"items": [], "files": [str(path)], "dragOperationsMask": 1}
        for step in ("dragEnter", "dragOver", "drop"):
            chrome.send("Input.dispatchDragEvent", {"type": step, "data": data, **place})
        expect(notice).to_contain_text(path.name)
        self.settle()

    def field(self, label):
        return self.page.get_by_label(label, exact=True)

    def set(self, entries):
        """Fill in fields by their labels. The last one that is typed in is not left."""
        for label, value in entries.items():
            field = self.field(label)
            if isinstance(value, bool):
                field.set_checked(value)
            elif field.evaluate("(field) => field.matches('select')"):
                field.select_option(value)
            else:
                field.fill(value)

    def answer(self, cause, meaning):
        question = self.page.locator(".question:visible", has_text=cause)
        question.get_by_role("combobox").select_option(label=meaning)

    def press(self, button, wait=True):
        self.page.get_by_role("button", name=button).click()
        if wait:
            self.settle()

    def make_report(self):
        """Go on to the report, and check that it is the command's."""
        if not self.page.locator("#report").is_visible():
            self.press("Show how it is read")
            expect(self.alert).to_have_text([])
        self.press("Make the report")
        expect(self.alert).to_have_text([])
        expect(self.status).to_have_text("Ready.")
        report = self.report()
        assert report and report == self.expected()
        return "\n".join(report)

    def report(self):
        """The report that the page offers as current, if there is one."""
        frame = self.page.locator("iframe")
        if not frame.is_visible():
            return None
        marked = self.page.locator("#report .stale").is_visible()
        assert self.page.locator("a[download]").is_visible() != marked
        if marked:
            assert self.status.inner_text() != "Ready."
            return None
        return substance(frame.get_attribute("srcdoc"))

    def expected(self):
        """The command's report for the last file, with flags copied from what the page shows."""
        flags, columns = [*self.answered], []
        for name, value in self.page.evaluate(FIELDS):
            if not name.startswith("--"):
                if value or name not in (
                    "site",
                    "count",
                ):  # Left alone, these are automatic.
                    columns.append(f"{name}={value or 'none'}")
            elif value in ("yes", "no"):
                flags.append(name if value == "yes" else f"--no-{name[2:]}")
            elif value:
                flags.append(name if value is True else f"{name}={value}")
        flags.append(f"--columns={','.join(columns)}")
        if codes := [f"{code}={means}" for code, means in self.page.evaluate(MEANINGS) if means]:
            flags.append(f"--codes={','.join(codes)}")
        return commands_report(*self.file, tuple(flags))
