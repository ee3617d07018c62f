"""Lets papermill read a chapter from wherever vecross is installed, as `vecross://two_periods`.

papermill loads this module whenever it starts, so nothing is imported until a chapter is read.
"""

SCHEME = "vecross://"


def read(path: str) -> str:
    import nbformat

    from vecross.base import checks
    from vecross.base.resources import ROOT
    from vecross.publish.chapters import instructor_copy
    from vecross.publish.sources import notebooks, require_sources

    require_sources(ROOT)
    chapters = {file.stem: file for file in notebooks(ROOT)}
    name = path.removeprefix(SCHEME).removesuffix(".ipynb")
    checks.choice("the chapter", name, tuple(chapters))
    return nbformat.writes(instructor_copy(ROOT, chapters[name], {}))


def write(content: str, path: str) -> None:
    raise PermissionError(f"{path} can only be read. Give papermill a file name for its output.")


def pretty_path(path: str) -> str:
    return path
