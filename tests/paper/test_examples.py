"""The two example trials against the paper's Table 3 and text."""

import pandas as pd
import pytest

import vecross
from vecross.cli import main
from vecross.paper import table3


def test_every_number_of_table_3_is_as_printed():
    table = table3()
    assert len(table) == 98
    for row in table.itertuples():
        if row.published == "<0.001":
            assert row.value < 0.001, row
        else:
            assert round(row.value, 3 if row.quantity == "p" else 2) == float(row.published), row
    assert table["equal"].all()


@pytest.mark.parametrize(
    ("name", "printed"), [("constant", [0.766, 0.672, 0.833]), ("waning", [0.801, 0.710, 0.863])]
)
def test_overall_efficacy_at_one_year(name, printed):
    fit = vecross.fit(
        vecross.read_trial(vecross.example(name)).censor(time=1), "constant", pooled=True
    )
    assert fit.curve(0).loc[0, ["ve", "lower", "upper"]].round(3).tolist() == printed


@pytest.mark.parametrize("name", ["toy", "waning"])
def test_the_command_writes_the_same_numbers(name, tmp_path):
    assert main(["example", name, "--out", str(tmp_path / "trial.csv")]) == 0
    written = pd.read_csv(tmp_path / "trial.csv", float_precision="round_trip")
    pd.testing.assert_frame_equal(written, vecross.example(name), check_exact=True)
