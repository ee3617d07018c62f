"""What a release offered still works, and what it stored still opens. It wrote the files here."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import vecross
from vecross.base.resources import DATA
from vecross.cli import main

HERE = Path(__file__).parent
# What 99bde72 printed, less its sentences and the rows that describe the file.
FURTHER = json.loads((HERE / "further.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("off", [0, np.False_, None])
@pytest.mark.parametrize("switch", ["robust", "recurrent", "relative", "paper_conventions"])
def test_any_false_value_leaves_a_switch_off(switch, off):
    design = vecross.Design(n=1000, efficacy=vecross.Efficacy(0.6), hazard=0.2)
    trial = vecross.read_trial(vecross.simulate_trial(design, 1))
    plain, switched = vecross.fit(trial), vecross.fit(trial, **{switch: off})
    assert switched.to_dict() == plain.to_dict()
    assert switched.attack_rate().equals(plain.attack_rate())


@pytest.mark.parametrize("lost", ["none", "0000026*", "*"])
def test_a_released_design_folder_resumes_to_the_same_numbers(tmp_path, lost):
    folder = shutil.copytree(HERE / "design", tmp_path / "design")
    for batch in (folder / "batches").glob(lost):
        batch.unlink()
    vecross.compare_designs(HERE / "plan.toml", out=folder)
    old, new = (pd.read_csv(place / "results.csv") for place in (HERE / "design", folder))
    pd.testing.assert_frame_equal(new, old, rtol=1e-6)


def test_a_released_design_folder_can_be_extended(tmp_path):
    folder = shutil.copytree(HERE / "design", tmp_path / "design")
    extended = vecross.compare_designs(HERE / "plan.toml", replicates=30, out=folder)
    fresh = vecross.compare_designs(HERE / "plan.toml", replicates=30)
    # The folder keeps its release's tests of waning and harm, and says so.
    assert "earlier release" in extended.warnings[0]
    old, new = (
        study.results.query("measure not in ('power_waning', 'power_harm')")
        for study in (extended, fresh)
    )
    pd.testing.assert_frame_equal(old, new, rtol=1e-6)


def test_a_seed_gives_the_trial_that_it_gave():
    design = vecross.Design(n=40, efficacy=vecross.Efficacy(0.5), hazard=0.6, crossover_cases=8)
    old = pd.read_csv(HERE / "simulated.csv")
    pd.testing.assert_frame_equal(vecross.simulate_trial(design, 7), old, rtol=1e-12)


def within(old, new):
    """Whether `new` has every key and value of `old`. It may have more keys."""
    if isinstance(old, dict):
        return all(within(value, new[key]) for key, value in old.items())
    if isinstance(old, list):
        return len(old) == len(new) and all(map(within, old, new))
    return new == (pytest.approx(old, rel=1e-6, abs=1e-9) if isinstance(old, float) else old)


@pytest.mark.parametrize("flags", FURTHER)
def test_the_further_methods_keep_their_keys_and_numbers(flags, tmp_path, capsys):
    episodes = pd.read_csv(HERE.parent / "model/r/further_trial.csv")
    episodes.query("before == 0").to_csv(tmp_path / "trial.csv", index=False)
    assert main(["fit", str(tmp_path / "trial.csv"), "--json", "--at", "0,10", *flags.split()]) == 0
    assert within(FURTHER[flags], json.loads(capsys.readouterr().out))


def test_json_keeps_every_key_and_value(capsys):
    flags = "--band --attack-rate --periods 100 --threshold 0.5 --residuals --compare --json"
    assert main(["fit", str(DATA / "toy.csv"), *flags.split()]) == 0
    assert within(
        json.loads((HERE / "toy.json").read_text(encoding="utf-8")),
        json.loads(capsys.readouterr().out),
    )
