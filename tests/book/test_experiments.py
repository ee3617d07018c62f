"""The helpers with which chapters repeat a simulation and describe its result."""

import matplotlib.pyplot as plt
import pandas as pd

import vecross
from vecross.book import against_truth, bias_table, experiments, repeat

DESIGN = vecross.Design(
    n=3000, efficacy=vecross.Efficacy(0.8), hazard=0.3, crossover_time=1, lag=0.1
)


def one_score(**values):
    index = pd.MultiIndex.from_tuples([("Ours", 1.0)], names=["analysis", "time"])
    return pd.DataFrame(values, index=index)


def test_options_reach_the_reader_and_the_fit():
    def by_hand(frame):
        return vecross.fit(vecross.read_trial(frame, lag=0.1), model="constant")

    analyses = {"options": {"lag": 0.1, "model": "constant"}, "function": by_hand, "none": {}}
    scores = repeat(DESIGN, analyses, [0], 3, seed=1)["ve"]
    assert scores["options", 0] == scores["function", 0] != scores["none", 0]


def test_a_shares_error_counts_only_the_fits_that_worked(monkeypatch):
    shown = []
    monkeypatch.setattr(experiments, "table", lambda frame, caption: shown.append(frame))
    scores = one_score(bias=1.0, mcse=0.5, waning=0.5, failed=75)
    bias_table(scores, "")
    bias_table(scores, "", replicates=100)
    assert [frame["Trials that", "find waning"].item() for frame in shown] == ["50%", "50% (10)"]


def test_a_zoomed_axis_holds_the_curves_and_little_else(monkeypatch):
    shown = []
    monkeypatch.setattr(experiments, "figure", lambda fig, **words: shown.append(fig))
    fit = vecross.fit(vecross.read_trial(vecross.simulate_trial(DESIGN, 1), lag=0.1))
    against_truth(DESIGN.efficacy, {}, {"Ours": fit}, caption="", zoom=True)
    bottom, top = shown[0].axes[0].get_ylim()
    plt.close(shown[0])
    curve = fit.curve([0, fit.longest])
    assert 0.3 < bottom < curve["lower"].min() and curve["upper"].max() < top < 1
