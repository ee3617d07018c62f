"""What a release stored still opens. Releases wrote the files here; their plots are left out."""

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
SMALL = HERE / "small.toml"  # which names no model, and has decliners
AS_THEN = ["--model", "loglinear", "--pooled", "--decliners", "keep"]
pytestmark = pytest.mark.filterwarnings("ignore::vecross.VecrossWarning")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def copied(name, tmp_path):
    return shutil.copytree(HERE / name, tmp_path / name)


@pytest.mark.parametrize(
    ("name", "plan"),
    [("design", HERE / "plan.toml"), ("design_4cbb07f", SMALL), ("design_6fedd1e", SMALL)],
)
def test_a_plans_folder_opens_with_its_own_results_and_is_never_extended(name, plan, tmp_path):
    before = contents(folder := copied(name, tmp_path))
    study = vecross.compare_designs(plan, out=folder, replicates=50)
    old = pd.read_csv(folder / "results.csv").fillna({"model": ""}).drop(columns="format_version")
    old["design"] = old["design"].str.lstrip("'")
    pd.testing.assert_frame_equal(study.results, old, rtol=1e-9)
    assert "earlier release" in study.warnings[0] and "as a report does" not in repr(study)
    assert ("false harm" in study.warnings[0]) == (name != "design_6fedd1e")
    assert contents(folder) == before


def test_an_unfinished_folder_shows_the_trials_that_it_holds(tmp_path, capsys):
    folder = copied("design", tmp_path)
    (folder / "batches/0000026-0000027.parquet").unlink()
    before = contents(folder)
    assert main(["design", str(HERE / "plan.toml"), "--out", str(folder)]) == 0
    printed = capsys.readouterr().out
    assert printed.startswith("25 simulated trials") and "Wrote" not in printed
    assert contents(folder) == before


@pytest.mark.parametrize("key", ["models = 'free'", "pooled = false", "seed = 2"])
def test_an_old_folder_never_passes_for_another_analysis(key, tmp_path):
    (plan := tmp_path / "plan.toml").write_text(f"{SMALL.read_text()}{key}\n")
    with pytest.raises(vecross.InputError, match=f"analysis.{key.split()[0]} is .* there"):
        vecross.compare_designs(plan, out=copied("design_6fedd1e", tmp_path))


@pytest.mark.parametrize("name", ["solve_4cbb07f", "solve_6fedd1e"])
def test_a_solution_opens_and_its_search_never_goes_on(name, tmp_path):
    before = contents(folder := copied(name, tmp_path))
    solution = vecross.solve_design(SMALL, "n", power=0.8, out=folder, replicates=50)
    assert solution.results[["design", "value"]].to_numpy().tolist() == [["2:1", 277]]
    assert solution.steps["value"].tolist() == [302, 277]
    assert "277 participants" in repr(solution) and "earlier release" in solution.warnings[0]
    assert contents(folder) == before
    with pytest.raises(vecross.InputError, match="value is 0.8 there, 0.9 here"):
        vecross.solve_design(SMALL, "n", power=0.9, out=folder)
    (folder / "summary.txt").unlink()
    with pytest.raises(vecross.InputError, match="unfinished search"):
        vecross.solve_design(SMALL, "n", power=0.8, out=folder)


def test_a_seed_gives_the_trial_that_it_gave():
    design = vecross.Design(n=40, efficacy=vecross.Efficacy(0.5), hazard=0.6, crossover_cases=8)
    old = pd.read_csv(HERE / "simulated.csv")
    pd.testing.assert_frame_equal(vecross.simulate_trial(design, 7), old, rtol=1e-12)


def assert_within(old, new, place=""):
    """`new` has every key and value of `old`. It may have more keys."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert key in new, place
            if key not in ("warnings", "reading", "note"):  # whose sentences may change
                assert_within(value, new[key], f"{place}.{key}")
    elif isinstance(old, list):
        for pair in zip(old, new, strict=True):
            assert_within(*pair, place)
    else:
        assert new == (pytest.approx(old, 1e-6, 1e-9) if isinstance(old, float) else old), place


def test_an_exports_options_repeat_its_results_and_a_new_export_replaces_it(tmp_path):
    folder = copied("export_6fedd1e", tmp_path)
    old = json.loads((folder / "results.json").read_bytes())
    listed = json.loads((folder / "contents.json").read_bytes())["vecross_export"]
    for name in listed:
        (folder / name).touch()
    file = tmp_path / "trial.csv"
    vecross.simulate_trial(vecross.Design.from_plan(SMALL), 1).to_csv(file, index=False)
    words = [file, f"@{folder / 'options.txt'}", *AS_THEN[2:], "--export", folder]
    assert main(["report", *map(str, words), "--out", str(tmp_path / "r.html")]) == 0
    new = json.loads((folder / "results.json").read_bytes())
    for key in "model", "n_events", "coefficients", "curve", "waning_test", "periods", "flow":
        assert_within(old[key], new[key], key)
    assert not [*folder.glob("table_*"), *folder.glob("figure_*"), *folder.glob("curve.csv")]


def test_json_keeps_every_key_and_value(capsys):
    flags = "--band --attack-rate --periods 100 --threshold 0.5 --residuals --compare --json"
    assert main(["fit", str(DATA / "toy.csv"), *AS_THEN, *flags.split()]) == 0
    old = json.loads((HERE / "toy.json").read_bytes())
    new = json.loads(capsys.readouterr().out)
    # The band's width is a quantile of 20,000 draws, with a Monte Carlo error of about 0.6%.
    then, now = (pd.DataFrame(each.pop("band")) for each in (old, new))
    widths = [np.log((1 - band["lower"]) / (1 - band["upper"])).tolist() for band in (then, now)]
    assert list(then) == list(now) and widths[1] == pytest.approx(widths[0], rel=0.025)
    assert_within(old, new)


# What 99bde72 printed, less its sentences and the rows that describe the file.
FURTHER = json.loads((HERE / "further.json").read_bytes())


@pytest.mark.parametrize("flags", FURTHER)
def test_the_further_methods_keep_their_keys_and_numbers(flags, tmp_path, capsys):
    episodes = pd.read_csv(HERE.parent / "model/r/further_trial.csv")
    episodes.query("before == 0").to_csv(tmp_path / "trial.csv", index=False)
    words = [str(tmp_path / "trial.csv"), *AS_THEN, "--booster", "none", "--cluster", "none"]
    assert main(["fit", *words, "--json", "--at", "0,10", *flags.split()]) == 0
    assert_within(FURTHER[flags], json.loads(capsys.readouterr().out))
