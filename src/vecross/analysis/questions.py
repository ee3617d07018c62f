"""What a file leaves open about its analysis. Nothing is asked if the answers hardly differ."""

import re
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from vecross.base import checks
from vecross.base.errors import InputError, counted
from vecross.base.options import FitOptions
from vecross.base.questions import Answer, Question
from vecross.model.like_with_like import Residuals
from vecross.trial.count_table import CountTable
from vecross.trial.trial import Trial

# At a look, any other column may have been filled in afterwards, and must not be read.
_UNITS = re.compile("cluster|village|communit|school|household|^ring|site|cent(re|er)", re.I)
_DATES = re.compile("date|time|day|dt$", re.I)
_PRODUCTS = re.compile("product|brand|manufacturer|^vacc?(ine)?.?(type|name)?$", re.I)
_ARMS = re.compile("placebo|control|saline|^0 1$|^n y$|no yes|false true", re.I)
_MOST_PRODUCTS = 6  # more are lots, or dates
_DESIGN_EFFECT = 1.25  # beyond this, a 95% interval that ignores clusters covers under 92%
_BOOSTED = 0.01  # the share of follow-up that can follow a booster and hardly matter


def before_a_fit(trial: Trial, options: FitOptions, repeats: int) -> Iterator[Question]:
    """`repeats` is the number of participants who are cases more than once."""
    counted_rows = np.bincount(trial.counted.row, minlength=len(trial.follow.stop)) > 0
    for name in [*checks.names(options.covariates), *checks.names(options.weight_by)]:
        yield from trial.source.covariate_questions(name, counted_rows)
    if isinstance(trial, CountTable):
        yield from _pooled_rows(trial, options)
        return
    if repeats and options.recurrent is None:
        cause = f"{counted(repeats, 'participant is a case', 'participants are cases')} repeatedly."
        every = Answer("every episode counts", {"recurrent": True})
        first = Answer("only each person's first counts", {"recurrent": False})
        yield Question("recurrent", cause, (every, first))
    if options.booster is None:
        yield from _booster(trial)
    if options.product is None and options.by is None and not options.booster:
        yield from _product(trial)
    answered = options.robust or options.cluster or str(options.weights).lower() == "none"
    if options.weights and not answered:
        yield from _weights(trial, options.weights)


def _pooled_rows(table: CountTable, options: FitOptions) -> Iterator[Question]:
    used = [options.strata, options.covariates, options.by, options.product]
    name = table.pooled([name for names in used for name in checks.names(names)])
    if name and not options.pooled:
        answers = [
            Answer("they are separate studies or kinds of people", {"strata": name}),
            Answer("each should have its own curve, as outcomes should", {"by": name}),
            Answer("they should be added together", {"pooled": True}),
        ]
        if options.by or options.product:  # A fit has one set of curves.
            del answers[1]
        yield Question("rows", f"Some rows differ only in the column '{name}'.", tuple(answers))


def _booster(trial: Trial) -> Iterator[Question]:
    names = [name for name in trial.source.spare_columns() if "boost" in name.lower()]
    start, stop, _, _ = trial.risk
    shares = {}
    for name in names:
        try:
            given = trial.source.later_doses(name)[trial.counted.row]
        except InputError:  # It holds no times, but may say that people were boosted.
            continue
        shares[name] = (stop - given.clip(start, stop)).sum() / (stop - start).sum()
    if shares:
        names = [name for name, share in shares.items() if share > _BOOSTED]
    elif trial.rules.look == np.inf:
        names = [name for name in names if np.ptp(trial.source.codes(name))]
    else:
        return
    for name in names[:1]:
        cause = f"The column '{name}' seems to record boosters"
        cause += ", whose protection would pass for that of the first dose."
        yes = Answer("it gives the time of each person's booster", {"booster": name})
        no = Answer("it does not, or boosters should be ignored", {"booster": "none"})
        yield Question("booster", cause, (yes, no))


def _product(trial: Trial) -> Iterator[Question]:
    """Two vaccines make one average curve, unless the arms had them in different shares."""
    dosed = trial.risk.vaccinated < trial.risk.stop
    early = trial.follow.vaccine_arm[trial.counted.row][dosed]
    for name in filter(_PRODUCTS.search, trial.source.spare_columns()):
        with suppress(InputError):  # It does not say what each of the vaccinated had.
            codes, labels = trial.levels(name, dosed)
            are_products = 1 < len(labels) <= _MOST_PRODUCTS and not _ARMS.search(" ".join(labels))
            shares = pd.crosstab(codes[dosed], early, normalize="columns").to_numpy()
            if are_products and np.ptp(shares, axis=1).max() > 0.1:
                cause = f"By the column '{name}', the arms had different vaccines"
                cause += ", which would pass for a change in efficacy."
                yes = Answer("it names the vaccine that each person had", {"product": name})
                no = Answer("it does not, or they work alike", {"product": "none"})
                yield Question("product", cause, (yes, no))
                return


def _weights(trial: Trial, name: str) -> Iterator[Question]:
    weights = trial.values(name)
    if weights.dtype.kind != "f" or (weights % 1).any():
        return
    of_cases = weights[trial.risk.event]
    if of_cases.nunique() > 2 and of_cases.mean() > 3:
        cause = f"The weights in '{name}' are whole numbers, and look like numbers of people."
        one = Answer("each row is one person, and they are sampling weights", {"robust": True})
        many = Answer("each row is so many people", {"columns": {"count": name}, "weights": "none"})
        yield Question("weights", cause, (one, many))


def possible_clusters(trial: Trial) -> Iterator[str]:
    """The columns within whose values the arm is constant. They may be what was randomised."""
    first = np.unique(trial.follow.person, return_index=True)[1]
    arm = trial.follow.vaccine_arm[first]
    for name in trial.source.spare_columns():
        if _DATES.search(name) or (trial.rules.look < np.inf and not _UNITS.search(name)):
            continue
        codes = trial.source.codes(name)[first]
        vaccine, placebo = (np.unique(codes[(codes >= 0) & side]) for side in (arm, ~arm))
        shared = len(vaccine) + len(placebo) < 0.9 * (codes >= 0).sum()
        apart = min(len(vaccine), len(placebo)) >= 3 and not np.intersect1d(vaccine, placebo).size
        if shared and apart and np.mean(codes >= 0) > 0.9:
            yield name


def about_clusters(trial: Trial, names: list[str], residuals: Residuals) -> Iterator[Question]:
    """Lots of vaccine look like villages, but their cases vary only by chance."""
    row = trial.counted.row
    for name in names:
        codes = trial.source.codes(name)[row] + 1
        observed, expected = (cases[1:].sum(axis=1) for cases in residuals.by_group(codes))
        # A lot given at crossover is recorded only for the well, so each arm is judged by itself.
        arm = 1 * (np.bincount(codes, trial.follow.vaccine_arm[row])[1:] > 0)
        expected *= (np.bincount(arm, observed) / np.bincount(arm, expected).clip(1e-9))[arm]
        lost = min(0.5, 2 / len(expected))
        if ((observed - expected) ** 2).sum() > _DESIGN_EFFECT * (1 - lost) * expected.sum():
            cause = f"The arm is the same within each value of '{name}', and those differ in risk."
            yes = Answer("they are what was randomised", {"cluster": name})
            no = Answer("people were randomised one by one", {"cluster": "none"})
            yield Question("cluster", cause, (yes, no))
            return
