"""Options files, the export, and the agreement of the terminal, the JSON and the report."""

import csv
import html
import json
import re
import shlex
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from untidy import Curve, Plan

import vecross
from vecross.cli import main
from vecross.findings import analyse
from vecross.read.settings import ReadOptions
from vecross.report.repeating import methods_paragraph

PLAN = Plan(
    n=1500,
    hazard=2e-3,
    curve=Curve(0.85, 0.003),
    lag=28,
    decline=0.15,
    wait=(0, 20),
    variant=Curve(0.6),
    untyped_vaccinated=0.4,
    untyped_unvaccinated=0.2,
    subgroup=Curve(0.7),
    booster=Curve(0.9),
    booster_gap=(100, 200),
    high_risk=0.3,
)
ANALYSES = [
    "--booster boosted --booster-lag 7 --decliners keep --level 0.99",
    "--booster none --strain strain --untyped lost --model piecewise --cuts 90 --limits profile",
    "--booster none --by subgroup --open-label --weight-for uptake --weight-by high_risk",
]


def run(capsys, *words):
    assert main(list(map(str, words))) == 0
    return capsys.readouterr().out


def text_of(page):
    return html.unescape(re.sub(r"<[^>]*>", " ", page.read_text(encoding="utf-8")))


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    frame = PLAN.simulate(1).rename(columns={"entry": "Date randomised"})
    frame["id"] = "PERSON" + frame["id"].astype(str)
    frame["subgroup"] = frame["subgroup"].map({"A": "=1+1", "B": "3-4"})
    frame["@age, years"] = np.random.default_rng(0).normal(size=len(frame))
    frame.to_csv(path := tmp_path_factory.mktemp("data") / "my trial.csv", index=False)
    return path


@pytest.mark.parametrize("flags", ANALYSES)
def test_the_exported_options_and_the_printed_command_repeat_the_report(
    flags, file, tmp_path, capsys, monkeypatch
):
    page, folder = tmp_path / "r.html", tmp_path / "export"
    words = ["--columns", "entry=Date randomised", "--covariates", '"@age, years"', *flags.split()]
    words += ["--lag", 28, "--unit", "days", "--look", 400]
    first = json.loads(
        run(capsys, "report", file, *words, "--json", "--out", page, "--export", folder)
    )
    assert first == json.loads((folder / "results.json").read_text(encoding="utf-8"))
    again = json.loads(run(capsys, "fit", file, f"@{folder / 'options.txt'}", "--json"))
    assert again == {key: first[key] for key in again}

    monkeypatch.chdir(file.parent)
    command = re.search(r"vecross report (.*) --out report.html", text_of(page))[1]
    assert json.loads(run(capsys, "fit", *shlex.split(command), "--json")) == again

    # The three outputs give one count of the cases, and one curve.
    terminal = run(capsys, "fit", file, *words, "--flow")
    cases, level = first["n_events"], f"{first['level']:.0%}"
    assert {row["step"]: row["total"] for row in first["flow"]}["Cases analysed"] == cases
    for shown in terminal, text_of(page).replace("−", "-"):
        assert f"{cases:,} cases" in shown and set(
            re.findall(r"(\d+%) (?:interval|band)", shown)
        ) == {level}
        assert all(f"{row['lower']:.1%} to {row['upper']:.1%}" in shown for row in first["curve"])
        assert "days since vaccination" not in shown.lower() and "after vaccination" not in shown

    exported = "".join(path.read_text(encoding="utf-8") for path in folder.iterdir())
    assert "PERSON" not in exported and "<svg" in exported
    assert (folder / "booster_effect.csv").exists() == ("boosted" in flags)
    assert (folder / "efficacy_by_strain.csv").exists() == ("--strain" in flags)
    for path in folder.glob("*.csv"):
        with path.open(encoding="utf-8-sig", newline="") as lines:
            cells = [cell for row in csv.reader(lines) for cell in row]
        assert [cell for cell in cells if re.match(r"[=+@]|3-4$|-[^\d]", cell)] == [], path.name
        labels = {"Group", "Strain", "Step", "Arm", "Covariate"}
        assert set(pd.read_csv(path).select_dtypes(exclude="number")) <= labels, path.name


@pytest.mark.parametrize(
    ("options", "said", "unsaid"),
    [
        (
            {},
            ["48 equal steps", "deviation 2 or 5", "30 evenly", "p < 0.01", "was censored", "2.5%"],
            "robust",
        ),
        (
            {"model": "piecewise", "cuts": [90], "lag": 28, "cluster": "id", "ties": "breslow"},
            ["90 days after the end of the 28-day lag", "Breslow", "robust Wald"],
            "priors",
        ),
        (
            {"model": "loglinear", "decliners": "keep", "limits": "profile", "level": 0.9},
            ["straight line in time since vaccination", "profile likelihood", "90% intervals"],
            "censored",
        ),
    ],
)
def test_the_methods_paragraph_follows_the_options(options, said, unsaid):
    options = {"model": "free", "unit": "days", "booster": "none", **options}
    model, reading = options.pop("model"), ReadOptions.take_from(options)
    findings = analyse(PLAN.simulate(1), reading=reading, model=model, options=options)
    paragraph = methods_paragraph(findings)
    assert [words for words in said if words not in paragraph] == [] and unsaid not in paragraph


def test_the_usual_table_has_each_periods_cases_person_time_and_efficacy(tmp_path):
    design = vecross.Design(n=2000, efficacy=vecross.Efficacy(0.6), hazard=0.2, crossover_time=1)
    frame, lag = vecross.simulate_trial(design, 1).drop(columns="crossover"), 0.1
    options = {"unit": "years", "lag": lag, "decliners": "keep"}
    vecross.write_report(frame, tmp_path / "r.html", export=tmp_path, periods=[0.5, 1.5], **options)
    table = pd.read_csv(tmp_path / "efficacy_by_period.csv")
    assert table.columns[0] == "From (years since the end of the 0.1-year lag)"

    dose = frame["vaccinated"].fillna(np.inf)
    clocks = {
        "Vaccinated": (frame["eventtime"] - dose - lag, frame["status"]),
        "Unvaccinated": (
            np.minimum(frame["eventtime"], dose) - frame["entry"] - lag,
            frame["status"] * (dose > frame["eventtime"]),
        ),
    }
    for kind, (end, case) in clocks.items():
        for row, (a, b) in enumerate([(0, 0.5), (0.5, 1.5)]):
            assert table[f"{kind} cases"][row] == case[end.between(a, b, "right")].sum()
            assert table[f"{kind} person-years"][row] == pytest.approx((end.clip(a, b) - a).sum())
    fitted = vecross.fit(vecross.read_trial(frame, **options)).by_period([0.5, 1.5])
    shown = table[["Efficacy (%)", "Lower 95% limit (%)", "Upper 95% limit (%)"]]
    np.testing.assert_allclose(shown, 100 * fitted[["ve", "lower", "upper"]], rtol=1e-7)


def test_an_export_replaces_the_last_one_whole_and_nothing_else(tmp_path):
    folder, page = tmp_path / "out", tmp_path / "r.html"
    vecross.write_report(vecross.example("toy"), page, export=folder, relative=True)
    assert "Hazard ratio, against time 0" in pd.read_csv(folder / "efficacy_by_period.csv")
    (folder / "notes.txt").write_text("mine")
    counts = pd.DataFrame({"start": [0, 0, 1, 1], "stop": [1, 1, 2, 2], "arm": [1, 0, 1, 0]})
    counts = counts.assign(cases=[0, 40, 20, 40], person_time=1000, vaccinated=[0, None] * 2)
    vecross.write_report(counts, page, export=folder)
    contents = json.loads((folder / "contents.json").read_bytes())
    held = {path.name for path in folder.glob("[!.]*")}
    assert held == {"notes.txt", "contents.json", *contents["vecross_export"]}
    assert "participant_flow.csv" not in held and contents["format_version"] == 2
    crude = pd.read_csv(folder / "crude_efficacy.csv")["Efficacy (%)"]
    assert crude.dropna().tolist() == [100, 50]
    (folder / "contents.json").unlink()
    with pytest.raises(vecross.InputError, match="would be overwritten"):
        vecross.write_report(counts, page, export=folder)


def test_an_out_that_is_not_html_is_refused(file, tmp_path, capsys):
    assert main(["report", str(file), "--out", str(tmp_path / "r.pdf")]) == 2
    assert "must end in .html" in capsys.readouterr().err and not list(tmp_path.iterdir())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_an_options_file_is_read_as_a_shell_would(encoding, file, tmp_path, capsys):
    plan = (
        "# The plan's options\r\n--columns 'entry=Date randomised' \\\r\n  --unit day#s  # why\r\n"
    )
    (tmp_path / "plan.txt").write_bytes(f"{plan}--look 200 --booster none --json".encode(encoding))
    from_file = run(capsys, "fit", file, f"@{tmp_path / 'plan.txt'}", "--look", 300)
    typed = ["--columns", "entry=Date randomised", "--unit", "day#s", "--look", 300, "--json"]
    assert from_file == run(capsys, "fit", file, *typed, "--booster", "none")


def test_a_bad_options_file_is_named_and_a_value_may_start_with_an_at(file, tmp_path, capsys):
    (tmp_path / "open.txt").write_text("--unit 'days")
    for name, cause in ("open.txt", "no closing quotation"), ("absent.txt", "cannot open"):
        with pytest.raises(SystemExit, match="2"):
            main(["fit", str(file), f"@{tmp_path / name}"])
        assert cause in capsys.readouterr().err.lower()
    assert "@x" in run(capsys, "check", file, "--columns", "entry=Date randomised", "--unit=@x")


@pytest.mark.parametrize("seed", range(len(ANALYSES)))
@pytest.mark.slow
def test_no_report_depends_on_what_follows_the_look(seed, tmp_path, capsys):
    look, rng = 300, np.random.default_rng(seed)
    frame = replace(PLAN, entry=(0, 330)).simulate(seed)
    other, later = frame.copy(), frame["eventtime"] > look
    other.loc[later, "eventtime"] += rng.integers(0, 99, later.sum())
    other.loc[later, "status"] = rng.integers(0, 2, later.sum())
    other.loc[later, "strain"] = rng.choice(["new", "unknown"], later.sum())
    other["boosted"] = other["boosted"].mask(other["boosted"] > look)
    other["vaccinated"] += (other["vaccinated"] > look) * (other["arm"] == 0) * 5
    other = other[(other["entry"] <= look) | (rng.random(len(other)) < 0.5)]
    outputs = []
    for k, data in enumerate([frame, other]):
        (folder := tmp_path / str(k)).mkdir()
        data.to_csv(folder / "t.csv", index=False)
        words = [*ANALYSES[seed].split(), "--lag", 28, "--look", look, "--json", "--export", folder]
        printed = run(capsys, "report", folder / "t.csv", *words, "--out", folder / "r.html")
        files = sorted(path for path in folder.iterdir() if path.name != "t.csv")
        outputs.append([printed, *(path.read_bytes() for path in files)])
    assert outputs[0] == outputs[1]


def test_a_summary_prints_as_text_and_shows_as_tables():
    summary = vecross.fit(pd.DataFrame(Plan(n=3000).simulate(1)), covariates="entry").summary()
    assert isinstance(summary, str) and repr(summary) == str(summary) and "hazard ratio" in summary
    assert "<table" in summary._repr_html_()
