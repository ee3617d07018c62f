"""`answer` and `check` accept any fair rounding, and nothing that is plainly wrong."""

import re

import numpy as np
import pandas as pd
import pytest

from vecross import InputError
from vecross.book import answer, check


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
    for truth in rng.choice([-1, 1], 200) * 10 ** rng.uniform(-3, 4, 200):
        places = int(rng.integers(1, 3) - np.floor(np.log10(abs(truth))))
        for mine in (truth, float(f"{truth:.2g}"), float(f"{truth:.3g}"), round(truth, places)):
            assert accepts(mine, truth, places), (mine, truth)
        for mine in (0.89 * truth, 1.11 * truth, -truth, 0):
            assert not accepts(mine, truth, places), (mine, truth)


def test_one_row_of_a_table_is_an_answer(accepts):
    assert accepts(pd.Series([0.55]), 0.55, 2)
    with pytest.raises(InputError, match="one finite number"):
        accepts(pd.Series([0.55, 0.6]), 0.55, 2)
