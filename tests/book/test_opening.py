"""The numbers on the front page, which is not a notebook."""

import vecross
from vecross.base.resources import ROOT


def test_the_power_to_detect_harm_is_that_of_the_first_chapters_trial():
    power = vecross.two_period_power(placebo_cases=(100, 100), ve=(0.8, -0.5))["harm"]
    opening = " ".join((ROOT / "book" / "index.md").read_text(encoding="utf-8").split())
    assert f"keeps its placebo arm has {power['parallel']:.0%} power" in opening
    assert f"With crossover the power is {power['crossover']:.0%}." in opening
