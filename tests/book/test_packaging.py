import re
import tomllib
from importlib.metadata import version

import yaml
from packaging.markers import Marker

import vecross
from vecross.base.resources import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def test_the_conda_environment_matches_pyproject():
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text(encoding="utf-8"))[
        "dependencies"
    ]
    assert f"python{PROJECT['requires-python']},<3.15" in conda
    wanted = [*PROJECT["dependencies"], *PROJECT["optional-dependencies"]["book"], "--editable ."]
    assert sorted(pip["pip"]) == sorted(wanted)


def test_the_citation_matches_pyproject_and_the_bibliography():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert (citation["version"], citation["license"]) == (vecross.__version__, PROJECT["license"])
    assert version("vecross") == vecross.__version__
    assert citation["preferred-citation"]["doi"] in (ROOT / "book/references.bib").read_text(
        encoding="utf-8"
    )


def test_an_intel_mac_needs_no_compiler():
    lock = tomllib.loads((ROOT / "uv.lock").read_text(encoding="utf-8"))["package"]
    mac = {"sys_platform": "darwin", "platform_machine": "x86_64", "os_name": "posix"}
    waiting, needed = [{"name": "vecross", "extra": list(PROJECT["optional-dependencies"])}], {}
    seen = []
    while waiting:
        wanted = waiting.pop()
        if wanted in seen or ("marker" in wanted and not Marker(wanted["marker"]).evaluate(mac)):
            continue
        seen.append(wanted)
        (package,) = [
            package
            for package in lock
            if package["name"] == wanted["name"]
            and wanted.get("version") in (None, package.get("version"))
        ]
        needed[package["name"]] = " ".join(wheel["url"] for wheel in package.get("wheels", []))
        waiting += package.get("dependencies", [])
        waiting += package.get("dev-dependencies", {}).get("dev", [])
        for extra in wanted.get("extra", []):
            waiting += package["optional-dependencies"][extra]
    fits = re.compile(r"none-any|macosx\S*(x86_64|universal2)")
    assert {"scipy", "jupyterlab", "pytest"} <= needed.keys()
    # These two have no wheel for any system, and are plain Python.
    assert {name for name in needed if not fits.search(needed[name])} == {
        "vecross",
        "autograd-gamma",
    }
