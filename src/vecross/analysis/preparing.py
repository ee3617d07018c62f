"""From a file and the user's options to a regression: what is asked, counted and compared."""

from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from os import PathLike

import numpy as np
import pandas as pd

from vecross.analysis.questions import cluster_question, possible_clusters, questions
from vecross.base import checks
from vecross.base.errors import FitError, InputError
from vecross.base.options import FitOptions
from vecross.base.questions import ask
from vecross.cox.curves import Shape
from vecross.model.like_with_like import Residuals, groupings
from vecross.model.method import Method
from vecross.model.regression import Regression, asked_for, refusals
from vecross.trial.trial import Trial

TrialOrData = Trial | pd.DataFrame | str | PathLike[str]


def as_trial(source: TrialOrData) -> Trial:
    if isinstance(source, Trial):
        return source
    from vecross.read.loading import read_provisionally

    return read_provisionally(source)


def prepare(trial: Trial, given: FitOptions, first: Sequence[Method] = ()) -> Regression:
    """Ask whatever the file leaves open, and make strata of any groups that differ in risk."""
    options = _checked(given)
    methods = [*first, *methods_for(trial, options)]
    asked_for(options, methods)
    _refuse_ids(trial, options)
    open_questions = list(trial.questions)
    try:
        open_questions += questions(trial, given)
        trial = first_cases(trial, given)
        for method in methods:
            trial = method.prepare(trial)

        has_people = not any(refusals(methods, ["participants"]))
        may_cluster = given.cluster is None and not any(refusals(methods, ["cluster"]))
        clusters = list(possible_clusters(trial)) if may_cluster else []
        plain, residuals, added = None, None, {}
        if clusters or (has_people and not options.pooled):
            plain, residuals = _pooled_fit(trial, options, has_methods=bool(methods))
        if residuals:
            asked = [q for name in clusters for q in cluster_question(trial, name, residuals)]
            open_questions += asked[:1]
    except InputError:  # which the answers may mend
        ask(open_questions)
        raise
    ask(open_questions)

    if residuals and not options.pooled:
        # Strata that start at the visit are an open-label analysis of a finer kind.
        candidates = groupings(trial, visits=not any(refusals(methods, ["open_label"])))
        added = {each.name: each.labels for each in candidates if residuals.differ(each)}
    if plain and not methods and not added:
        return plain
    del plain, residuals  # which are as large as the trial
    return Regression(trial, options, methods, added)


def methods_for(trial: Trial, options: FitOptions) -> list[Method]:
    """The method that the layout calls for, and then those that the options do."""
    chosen = options.chosen()
    modules = ["interval" if trial.follow.left is not None else trial.layout_method]
    modules += [option.method for name, option in options.declared().items() if name in chosen]
    return [
        import_module(f"vecross.methods.{name}").METHOD(options)
        for name in dict.fromkeys(modules)
        if name
    ]


def _checked(given: FitOptions) -> FitOptions:
    """The options without those that only answer a question with a no."""
    checks.choice("ties", given.ties or "efron", ("efron", "breslow"))
    checks.choice("limits", given.limits or "wald", ("wald", "profile"))
    declined = {
        name: None
        for name in ("cluster", "booster", "weights")
        if str(getattr(given, name)).lower() == "none"
    }
    recurrent = True if given.recurrent else None
    return given.changed(level=checks.level(given.level), recurrent=recurrent, **declined)


def _refuse_ids(trial: Trial, options: FitOptions) -> None:
    """Levels are shown by name, so they must not be participants' ids."""
    for name in checks.names(options.covariates):
        if trial.source.column(name, np.zeros(len(trial.follow.stop), bool)).name == "id":
            raise InputError(f"'{name}' identifies participants, so it is no covariate or strain")


def first_cases(trial: Trial, given: FitOptions) -> Trial:
    """The trial with nobody followed after a case, unless later episodes do or may count."""
    follow, repeats = trial.follow, np.bincount(trial.person, trial.risk.event).max() > 1
    if given.recurrent or (given.recurrent is None and repeats):
        return trial
    first = np.full(follow.person.max() + 1, np.inf)
    np.minimum.at(first, follow.person[follow.event], follow.stop[follow.event])
    first = first[follow.person]
    if (trial.risk.stop <= first[trial.counted.row]).all():
        return trial
    return trial.pause(first, first + np.inf, "after a first case")


def _pooled_fit(
    trial: Trial, options: FitOptions, has_methods: bool
) -> tuple[Regression | None, Residuals | None]:
    """A fit that compares everyone. Its curve is made of steps, so that no misfit is to blame.

    It has no further method, so an infection between tests is dated at the positive one.
    """
    if has_methods:
        kept = ("covariates", "strata", "by", "open_label")
        options = FitOptions(**{name: getattr(options, name) for name in kept})
    with suppress(FitError):  # if it matters, the fit that was asked for says why
        plain = Regression(trial, options)
        return plain, Residuals(plain.cox.fit(plain.cox.curve(Shape("free"))), plain.cox.row_time)
    return None, None
