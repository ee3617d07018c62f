"""Every public function says what it takes and returns, and its example runs."""

import doctest
import inspect
import re
import warnings
from importlib import import_module

import pytest

import vecross

FUNCTIONS = {
    f"{module}.{name}": getattr(import_module(module), name)
    for module in ("vecross", "vecross.paper", "vecross.findings")
    for name in import_module(module).__all__
}
CLASSES = {name: thing for name, thing in FUNCTIONS.items() if inspect.isclass(thing)}
FUNCTIONS = {name: thing for name, thing in FUNCTIONS.items() if inspect.isfunction(thing)}
MEMBERS = {
    f"{name}.{member}": thing
    for name, cls in CLASSES.items()
    for member, thing in inspect.getmembers(cls)
    if not member.startswith("_") and (inspect.isfunction(thing) or isinstance(thing, property))
    if thing.__doc__  # The manual shows no other, and so promises no other.
}


@pytest.mark.parametrize("name", FUNCTIONS | MEMBERS)
def test_parameters_and_returns_are_described(name):
    thing = (FUNCTIONS | MEMBERS)[name]
    text = inspect.getdoc(thing)
    assert text
    if inspect.isfunction(thing):
        assert "Returns\n-------" in text or inspect.signature(thing).return_annotation is None
        entries = text.partition("Parameters\n----------")[2].partition("Returns\n")[0]
        named = re.findall(r"\w+", " ".join(re.findall(r"(?m)^\S.*", entries)))
        assert set(inspect.signature(thing).parameters) - {"self"} <= set(named)


@pytest.mark.parametrize("name", ["vecross", "vecross.Design", "vecross.Efficacy", *FUNCTIONS])
def test_the_example_runs(name):
    thing = (FUNCTIONS | CLASSES).get(name, vecross)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(thing), {}, name, None, None)
    with warnings.catch_warnings(action="ignore", category=vecross.VecrossWarning):
        result = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    assert result.attempted > 0 and result.failed == 0


def test_tab_completion_and_help_show_only_our_names():
    assert set(dir(vecross)) == {*vecross.__all__, "book", "findings", "paper", "style"}
    for name in vecross.__all__:
        if inspect.isfunction(getattr(vecross, name)) and name != "first_events":
            assert f"`{name}`" in vecross.__doc__
