import argparse
import shlex
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from vecross import fit, read_trial
from vecross.base.resources import DATA
from vecross.cli import flags
from vecross.read.settings import ReadOptions


@pytest.fixture
def toy():
    return pd.read_csv(DATA / "toy.csv")


@pytest.fixture
def clean():
    """400 people with crossover, in whole days."""
    path = Path(__file__).parent / "misread" / "half_swapped_intended.csv"
    times = ["entry", "vaccinated", "eventtime"]
    frame = pd.read_csv(path, parse_dates=times).drop(columns=["age", "site"])
    return frame.assign(**{name: (frame[name] - frame.entry.min()).dt.days for name in times})


@pytest.fixture
def dated(toy):
    """The ten volunteers, with day 0 as 1 January 2021."""
    times = ["entry", "Xstart", "Xend", "eventtime"]
    return toy.assign(
        **{c: pd.Timestamp("2021-01-01") + pd.to_timedelta(toy[c], "D") for c in times}
    )


@pytest.fixture
def simple():
    return pd.DataFrame(
        {
            "id": ["a", "b", "c", "d"],
            "entry": [0, 5, 10, 15],
            "vaccinated": [0, 100, np.nan, 15],
            "eventtime": [200, 150, 60, 40],
            "status": [0, 1, 1, 0],
        }
    )


@pytest.fixture
def is_toy(toy):
    """Assert that a trial has the appendix's intervals, from whichever day its clock starts."""
    expected = read_trial(toy).intervals

    def check(trial):
        found = trial.intervals
        if trial.origin:
            assert (str(trial.origin), trial.unit) == ("2021-02-05", "days")
            found[["start", "stop", "vaccinated_at"]] += 35
        pd.testing.assert_frame_equal(found, expected)

    return check


@pytest.fixture
def read_text(tmp_path):
    def read(content, **options):
        path = tmp_path / "trial.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_trial(path, **options)

    return read


@pytest.fixture
def read_line(monkeypatch):
    """Read a file under this folder, with flags as they would be typed. Decliners are kept."""
    monkeypatch.chdir(Path(__file__).parent)
    parser = argparse.ArgumentParser()
    flags.add_file(parser)

    def read(line):
        args = parser.parse_args(shlex.split(line))
        return read_trial(args.file, **{"decliners": "keep"} | flags.given(args, ReadOptions))

    return read


@pytest.fixture
def estimates():
    """The coefficients of the paper's own fit, for which R's answers are known."""

    def estimates(trial, model="loglinear", **options):
        with warnings.catch_warnings(action="ignore"):
            return fit(trial, model=model, pooled=True, **options).params.tolist()

    return estimates
