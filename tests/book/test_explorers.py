"""The explorers, opened from disk with no network, against the library."""

import math
import re
import warnings
from itertools import product

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect
from scipy import integrate, stats

import vecross
from vecross.publish import slides

ARM_SIZE = 15_000


@pytest.fixture(scope="module")
def opened(browser, built_book):
    errors = []
    with browser.new_page(offline=True, viewport={"width": 375, "height": 800}) as tab:
        tab.on("pageerror", lambda error: errors.append(error))
        tab.goto((built_book / "book/explorers.html").as_uri())
        yield tab, errors


@pytest.fixture
def tab(opened):
    tab, errors = opened
    yield tab
    assert errors == []
    for drawing in tab.locator(".explorer svg").all():
        assert "<path" in drawing.inner_html()
        assert "NaN" not in drawing.inner_html() and "Infinity" not in drawing.inner_html()


def slide(tab, **values):
    for name, value in values.items():
        tab.locator(f".explorer input[name={name}]").fill(str(value))


def assert_shows(tab, name, *values, rel=0.0):
    """The cell holds these values, to its last digit and within `rel`."""
    shown = tab.locator(f"[data-result={name}]").inner_text()
    words = shown.split(" to ")
    if len(words) == 1:  # Two limits that read the same are shown once.
        words *= len(values)
    for word, value in zip(words, values, strict=True):
        if word.startswith("above"):
            assert float(word[6:-1]) < 100 * value < 100, (name, shown)
            continue
        if word == "below −999%":
            assert value < -9.99, (name, shown)
            continue
        digits = word.replace("−", "-").replace("∞", "inf").replace("undefined", "nan").rstrip("%")
        expected = 100 * value if word.endswith("%") else value
        slack = 0.5001 * 10 ** -len(digits.partition(".")[2])
        if math.isfinite(expected):
            slack += rel * (100 - expected if name.endswith("limits") else abs(expected))
        assert float(digits) == pytest.approx(expected, abs=slack, nan_ok=True), (name, shown)


def assert_shows_two_periods(tab, v1, p1, v2, p2):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = vecross.two_periods(vaccine=(v1, v2), placebo=(p1, p2))
    estimates = result.ve1, result.ve2, result.counterfactual, result.waning_ratio
    for name, values in zip(["ve1", "ve2", "counterfactual", "waning"], estimates, strict=True):
        assert_shows(tab, name, values.estimate)
        assert_shows(tab, f"{name}-limits", values.lower, values.upper)
    if result.waning_test.p < 0.001:
        assert tab.locator("[data-result=p]").inner_text() == "below 0.001"
    else:
        assert_shows(tab, "p", result.waning_test.p)
    assert tab.locator(".explorer .zero").is_visible() == bool(caught)
    _, lower, upper = result.waning_ratio
    agree = (lower > 1 or upper < 1) == (result.waning_test.p < 0.05)
    assert tab.locator(".explorer .borderline").is_hidden() == agree
    assert agree or 0 not in (v2, p2)


@pytest.mark.parametrize(
    "counts",
    [
        *[(20, 100, 20, 12), (10, 100, 6, 1), (150, 40, 200, 1), (1, 200, 200, 200)],
        *[(0, 100, 20, 12), (20, 0, 20, 12), (20, 100, 0, 12), (20, 100, 5, 0)],
        *[(0, 100, 5, 0), (20, 100, 0, 0), (0, 0, 0, 0)],
    ],
    ids=str,
)
def test_four_counts_show_two_periods(tab, counts):
    slide(tab, **dict(zip(["v1", "p1", "v2", "p2"], counts, strict=True)))
    assert_shows_two_periods(tab, *counts)


def test_the_keyboard_moves_and_resets_the_sliders(tab):
    slide(tab, v1=5, p1=50, v2=5, p2=5)
    tab.locator("input[name=v1]").focus()
    for key in ("ArrowRight", "Tab", "Home", "Tab", "End", "Tab", "ArrowLeft"):
        tab.keyboard.press(key)
    assert_shows_two_periods(tab, v1=6, p1=200, v2=0, p2=4)
    for key in ("Tab", "Enter"):
        tab.keyboard.press(key)
    expect(tab.locator("#counts-explorer label b")).to_have_text(["20", "20", "100", "12"])
    assert_shows_two_periods(tab, v1=20, p1=100, v2=20, p2=12)


def truth(first, last):
    return vecross.Efficacy([first / 100, last / 100], times=[0, 2])


def expected_trial(tau, first, last, cases, n):
    """Arms of n, whose cases fall at evenly spaced quantiles of their true distributions."""
    t, arms = np.linspace(0, 2, 20_001), []
    for dose in (0, tau):
        hazard = cases / ARM_SIZE * np.where(t > dose, 1 - truth(first, last)(t - dose), 1)
        risk = -np.expm1(-integrate.cumulative_trapezoid(hazard, t, initial=0))
        time = np.interp((np.arange(n) + 0.5) / n, risk, t)
        columns = {"vaccinated": np.where(dose < time, dose, np.nan), "status": 1 * (time < 2)}
        arms.append(pd.DataFrame({"entry": 0, "eventtime": time, **columns}))
    return pd.concat(arms).assign(id=range(2 * n))


@pytest.mark.parametrize(
    ("tau", "first", "last", "cases"),
    [(1, 85, 60, 200), (0.25, 50, -50, 600), (1.5, 40, 60, 300)],
)
def test_crossover_time_shows_the_fit_of_the_expected_trial(tab, tau, first, last, cases):
    slide(tab, tau=tau, first=first, last=last, cases=cases)
    larger = 8  # so that rounding to whole cases moves the fit by under 1%
    for design, time in {"crossover": tau, "parallel": 2}.items():
        trial = expected_trial(time, first, last, cases, larger * ARM_SIZE)
        fit = vecross.fit(trial, "loglinear", pooled=True)
        for term, se in (fit.coefficients["se"] * np.sqrt(larger)).items():
            assert_shows(tab, f"{design}-{term}", se, rel=0.01)
        end = fit.curve(2).iloc[0]
        limits = -np.expm1(end.log_hr + np.array([1.96, -1.96]) * end.se * np.sqrt(larger))
        assert_shows(tab, f"{design}-limits", *limits, rel=0.01)
        power = stats.ncx2.sf(stats.chi2.isf(0.05, 1), 1, fit.waning_test.statistic / larger)
        assert_shows(tab, f"{design}-power", power, rel=0.01)


def test_power_is_that_of_simulated_trials(tab):
    slide(tab, tau=0.75, first=85, last=65, cases=200)
    power = float(tab.locator("[data-result=crossover-power]").inner_text().rstrip("%")) / 100
    design = vecross.Design(
        n=2 * ARM_SIZE,
        efficacy=truth(85, 65),
        hazard=200 / ARM_SIZE,
        enrolment=0,
        crossover_time=0.75,
        crossover_duration=0,
    )
    trials = 150
    p = vecross.paper.reproduce(design, replicates=trials, seed=1).trials["loglinear:p"]
    assert abs(np.mean(np.less(p, 0.05)) - power) < 3 * np.sqrt(power * (1 - power) / trials)


@pytest.mark.parametrize("key", ["Home", "End"])
def test_the_ends_of_the_sliders_give_finite_results(tab, key):
    for slider in tab.locator("#timing-explorer input").all():
        slider.press(key)
        results = tab.locator("#timing-explorer table").inner_text()
        assert "undefined" not in results and "∞" not in results


def test_extreme_limits_are_put_in_words(tab):
    slide(tab, v1=1, p1=200, v2=1, p2=200)
    assert tab.locator("[data-result=ve2]").inner_text() == "above 99.9%"
    for slider in tab.locator("#timing-explorer input").all():
        slider.press("Home")
    assert tab.locator("[data-result=crossover-limits]").inner_text().startswith("below −999% to")


@pytest.mark.parametrize("in_book", [False, True], ids=["course", "book"])
def test_on_a_projector_the_numbers_are_large_and_in_view(browser, built_book, in_book):
    with browser.new_page(offline=True) as tab:
        if in_book:
            tab.goto((built_book / "book/explorers.html").as_uri())
        else:
            tab.set_content(slides.explorers())
        for (width, height), name in product([(1280, 720), (1024, 768)], ["timing", "counts"]):
            tab.set_viewport_size({"width": width, "height": height})
            explorer = tab.locator(f"#{name}-explorer")
            explorer.evaluate("form => form.scrollIntoView({behavior: 'instant'})")
            for part in (".sliders", "table", "svg"):
                expect(explorer.locator(part).last).to_be_in_viewport(ratio=0.99)
            for part in ("label", "td", "text"):
                expect(explorer.locator(part).last).to_have_css(
                    "font-size", re.compile(r"^(1[89]|2\d)")
                )
