"""The site, which is an optional part of every layout."""

import numpy as np
import pandas as pd
import pytest

from vecross import read_trial


@pytest.mark.parametrize("name", ["site", "SITEID", "Centre", "Study site"])
def test_a_site_is_found_by_its_name_and_stays_a_column(clean, name):
    trial = read_trial(clean.assign(**{name: 101 + clean.id % 3}))
    assert trial.follow.site.tolist() == (101 + clean.id % 3).astype(str).tolist()
    assert trial.source.spare_columns() == [name]
    assert trial.levels(name, trial.risk.event)[1] == ("101", "102", "103")


def test_a_site_is_chosen_refused_or_joined(clean):
    frame = clean.assign(site=clean.id % 2, town=np.where(clean.id % 3, "Ely", None))
    assert read_trial(frame, columns={"site": "none"}).follow.site is None
    site = read_trial(frame, columns={"site": "town"}).follow.site
    assert list(site.categories) == ["Ely", "(blank)"] and site.codes.min() == 0
    joined = read_trial(clean, subjects=frame[["id", "site"]][::-1])
    assert joined.follow.site.equals(read_trial(frame).follow.site)


@pytest.mark.parametrize("otherwise", [None, "none", "Not applicable"])
def test_a_site_of_infection_is_not_a_site(clean, otherwise):
    where = np.where(clean.status, np.where(clean.id % 2, "lung", "nose"), otherwise)
    trial = read_trial(clean.assign(site=where))
    assert trial.follow.site is None and "site" not in str(trial.reading)


def test_every_layout_has_sites(toy):
    tests = pd.DataFrame(
        {"entry": 0, "vaccinated": [0, None] * 2, "left": 5, "right": [9, 9, None, None]}
    )
    for frame in toy, tests:
        assert set(read_trial(frame.assign(site=["a", "b"] * (len(frame) // 2))).follow.site) == {
            "a",
            "b",
        }
    rows = read_trial(toy).intervals
    rows["site"] = (rows.id % 2).mask(rows.id.duplicated())
    assert read_trial(rows).follow.site.tolist() == (rows.id % 2).astype(str).tolist()


def test_a_site_is_harmless_in_a_table_of_counts(read_line):
    table = pd.read_csv("tables/two_studies.csv").rename(columns={"study": "site"})
    for columns in {}, {"site": "site"}, {"site": "none"}:
        trial = read_trial(table, parallel=True, columns=columns)
        assert trial.follow.site is None and trial.pooled([]) == "site"
