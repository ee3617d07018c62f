"""From a file and the user's options to a regression: what is asked, counted and compared."""

from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from vecross.base import checks
from vecross.base.errors import FitError, InputError
from vecross.base.options import FitOptions
from vecross.base.questions import ask
from vecross.cox.curves import Shape
from vecross.model.method import Method
from vecross.model.regression import Regression, asked_for, refusals
from vecross.read.loading import read_provisionally
from vecross.read.settings import ReadOptions
from vecross.trial.trial import Trial

if TYPE_CHECKING:
    from vecross.model.like_with_like import Residuals

TrialOrData = Trial | pd.DataFrame | str | PathLike[str]


def as_trial(source: TrialOrData, options: dict[str, Any]) -> Trial:
    """The trial. If it must be read, the options that say how are taken out of `options`."""
    reading = ReadOptions.take_from(options)
    if not isinstance(source, Trial):
        return read_provisionally(source, **reading)
    if reading:
        raise InputError(f"the trial is already read, so give {', '.join(reading)} to read_trial")
    return source


def prepare(trial: Trial, given: FitOptions, first: Sequence[Method] = ()) -> Regression:
    """Ask whatever the file leaves open, and make strata of any groups that differ in risk."""
    options = _checked(given)
    methods = [*first, *methods_for(trial, options)]
    asked_for(options, methods)
    _refuse_ids(trial, options)
    has_people = not any(refusals(methods, ["participants"]))
    stratify = has_people and not options.pooled
    asked, clusters, plain, residuals = list(trial.questions), [], None, None
    try:
        repeats = repeated_cases(trial)
        if trial.source.spare_columns() or repeats or not has_people:  # or nothing is open
            from vecross.analysis import questions

            asked += questions.before_a_fit(trial, given, repeats)
            if given.cluster is None and not any(refusals(methods, ["cluster"])):
                clusters = list(questions.possible_clusters(trial))
        trial = first_cases(trial, given)
        for method in methods:
            trial = method.prepare(trial)
        if clusters or stratify:
            plain, residuals = _plain_fit(trial, options, methods, {})
        if clusters and residuals:
            asked += questions.about_clusters(trial, clusters, residuals)
    except InputError:  # which the answers may mend
        ask(asked)
        raise

    added = {}
    if stratify and residuals:
        from vecross.model import like_with_like

        # Strata that start at the visit are an open-label analysis of a finer kind.
        visits = trial.follow.has_visits and not any(refusals(methods, ["open_label"]))
        candidates = like_with_like.groupings(trial, visits)
        added = {each.name: each.labels for each in candidates if residuals.differ(each)}
        # Where there can be no such strata, the order of crossover is tested instead.
        order = None if visits else like_with_like.order_of_crossover(trial)
        if added and order is not None:  # These strata may or may not explain it.
            plain, residuals = _plain_fit(trial, options, methods, added)
        if residuals and order is not None and residuals.trend_test(order) < 0.01:
            asked.append(like_with_like.ORDER_OF_CROSSOVER)
    ask(asked)
    if plain and not methods and plain.added == tuple(added):
        return plain
    del plain, residuals  # which are as large as the trial
    return Regression(trial, options, methods, added)


def methods_for(trial: Trial, options: FitOptions) -> list[Method]:
    """The method that the layout calls for, and then those that the options do."""
    chosen = options.chosen()
    modules = ["interval" if trial.follow.left is not None else trial.layout_method]
    modules += [option.method for name, option in options.declared().items() if name in chosen]
    names = dict.fromkeys(filter(None, modules))
    return [import_module(f"vecross.methods.{name}").METHOD(options) for name in names]


def _checked(given: FitOptions) -> FitOptions:
    """The options without those that only answer a question with a no."""
    checks.choice("ties", given.ties or "efron", ("efron", "breslow"))
    checks.choice("limits", given.limits or "wald", ("wald", "profile"))
    askable = ("cluster", "booster", "product", "weights")
    declined = {name: None for name in askable if str(getattr(given, name)).lower() == "none"}
    recurrent = True if given.recurrent else None
    return given.changed(level=checks.level(given.level), recurrent=recurrent, **declined)


def _refuse_ids(trial: Trial, options: FitOptions) -> None:
    """Levels are shown by name, so they must not be participants' ids."""
    for name in checks.names(options.covariates):
        if trial.source.column(name, np.zeros(len(trial.follow.stop), bool)).name == "id":
            raise InputError(f"'{name}' identifies participants, so it is no covariate or strain")


def repeated_cases(trial: Trial) -> int:
    """How many participants are cases more than once."""
    return int((np.bincount(trial.person, trial.risk.event) > 1).sum())


def first_cases(trial: Trial, given: FitOptions) -> Trial:
    """The trial with nobody followed after a case, unless later episodes do or may count."""
    follow = trial.follow
    if given.recurrent or (given.recurrent is None and repeated_cases(trial)):
        return trial
    first = np.full(follow.person.max() + 1, np.inf)
    np.minimum.at(first, follow.person[follow.event], follow.stop[follow.event])
    first = first[follow.person]
    if (trial.risk.stop <= first[trial.counted.row]).all():
        return trial
    return trial.pause(first, first + np.inf, "after a first case")


def _plain_fit(
    trial: Trial, options: FitOptions, methods: Sequence[Method], added: dict[str, pd.Series]
) -> tuple[Regression | None, "Residuals | None"]:
    """A fit without the methods. Its curve is made of steps, so that no misfit is to blame."""
    from vecross.model.like_with_like import Residuals

    dating: list[Method] = []
    if methods:
        kept = ("covariates", "strata", "by", "open_label")
        options = FitOptions(**{name: getattr(options, name) for name in kept})
    if trial.follow.left is not None:
        from vecross.methods.interval import Dated

        dating = [Dated(options)]
    with suppress(FitError):  # if it matters, the fit that was asked for says why
        plain = Regression(trial, options, dating, added)
        return plain, Residuals(plain.cox.fit(plain.cox.curve(Shape("free"))), plain.cox.row_time)
    return None, None
