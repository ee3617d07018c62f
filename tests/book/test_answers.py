"""`answer` and `check` accept any fair rounding, and nothing that is plainly wrong."""

import re

import numpy as np
import pandas as pd
import pytest

from vecross import InputError
from vecross.book import answer, check
from vecross.book.claims import as_number


@pytest.fixture
def accepts(monkeypatch, capsys):
    def judge(mine, truth, places):
        shown = {}
        monkeypatch.setattr("IPython.display.display", lambda _, **given: shown.update(given))
        answer(truth, "Q", "Hint.", places)
        key = re.search(r'check\(mine, "(.*)"\)', shown["metadata"]["check"])[1]
        check(mine, key)
        return capsys.readouterr().out.startswith("Right")

    return judge


@pytest.mark.parametrize(
    ("truth", "places", "right", "wrong"),
    [
        (-8 / 3, 2, [-2.7, -2.67, -2.66, -267, -270], [-2.6, -3, 2.67, -2.73]),
        (0, 2, [0, 0.001], [0.3, 1.0, -0.9, 0.01]),
        (0.55, 2, [0.55, 55, 0.556], [0.5, 0.6, 0.45, 5.5]),
        (0.0312, 2, [0.031, 0.0312, 3.1], [0.02, 0.04]),
        (2.043, 2, [2, 2.04], [2.1, 204, 0.51]),
        (8, 0, [8, 8.0], [7, 9, 800, 0]),
        (1234, 0, [1200, 1230, 1235], [1300, 1250, 1e300]),
    ],
)
def test_known_answers(accepts, truth, places, right, wrong):
    assert [mine for mine in right + wrong if accepts(mine, truth, places)] == right


def test_any_answer_may_be_rounded_to_two_digits_but_not_be_a_tenth_out(accepts):
    rng = np.random.default_rng(1)
    for truth in rng.choice([-1, 1], 100) * 10 ** rng.uniform(-3, 4, 100):
        places = int(rng.integers(1, 3) - np.floor(np.log10(abs(truth))))
        for mine in (truth, float(f"{truth:.2g}"), float(f"{truth:.3g}"), round(truth, places)):
            assert accepts(mine, truth, places), (mine, truth)
        for mine in (0.89 * truth, 1.11 * truth, -truth, 0):
            assert not accepts(mine, truth, places), (mine, truth)


@pytest.mark.parametrize(
    "mine", ["0.55", "55%", " 55 % ", "0,55", "55,0%", "55", pd.Series([0.55])]
)
def test_an_answer_is_understood_as_people_type_it(accepts, mine):
    assert accepts(mine, 0.55, 2) and not accepts(mine, 0.75, 2)


@pytest.mark.parametrize("mine", ["", None, (0, 55), "1 - 18/40", "nan", pd.Series([0.55, 0.6])])
def test_what_is_not_one_number_gets_a_hint(mine):
    with pytest.raises(InputError, match="one number between the quotes"):
        as_number(mine)


def test_a_comma_that_could_mark_thousands_is_not_guessed_at(accepts):
    assert not accepts("1,234", 1234, 0) and as_number("−0,125") == -0.125
    with pytest.raises(InputError, match="1234 or 1.234"):
        as_number("1,234")
