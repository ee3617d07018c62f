"""Weights: from a column of the file, or stabilised ones for choices that depend on risk."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from vecross.base import checks
from vecross.base.arrays import Floats, Times
from vecross.base.errors import InputError
from vecross.base.options import FitOptions
from vecross.base.words import listed, sentence
from vecross.methods.parts import TrialParts
from vecross.methods.weights.balance import diagnose, uneven
from vecross.model.analysis import Analysis
from vecross.model.method import Method
from vecross.model.result import Fit
from vecross.model.rows import Rows
from vecross.report.analysing import Findings
from vecross.show.blocks import Block, Lead, Table
from vecross.trial.trial import Trial

CHOICES = ("entry", "unblinding", "uptake", "dropout")


class Weights(Method):
    title = "Weights"
    refuses = {"residuals compare": "a weighted sum is no likelihood"}
    joins = "recurrent strain"
    sandwich = True
    assumption = Lead(
        "The weights allow for all that links people's choices to their risk.",
        "They cannot correct for what was not measured. The variance treats them as known.",
    )

    def __init__(self, options: FitOptions) -> None:
        super().__init__(options)
        self.name = "weights" if options.weights else "weight_for"
        self.choices = [
            checks.choice("weight_for", name, CHOICES) for name in checks.names(options.weight_for)
        ]
        if bool(self.choices) != bool(checks.names(options.weight_by)):
            raise InputError(
                "weight_for (--weight-for) and weight_by (--weight-by) need each other: one says "
                "what people chose, and the other names the columns that explain their choice"
            )
        if ("dropout" in self.choices) != bool(options.dropped):
            raise InputError(
                "weights for dropout and dropped (--dropped) need each other: that flag tells "
                "those who left early from those who reached the end"
            )
        if options.unblinding_kind and not {"unblinding", "uptake"} & set(self.choices):
            raise InputError(
                "unblinding_kind (--unblinding-kind) needs weights for unblinding or uptake"
            )

    def arrange(self, analysis: Analysis, rows: Rows) -> Rows:
        trial = analysis.trial
        if self.options.weights:
            rows = rows.weighted(_from_column(trial, self.options.weights)[rows.source])
            if _look_like_counts(rows):
                analysis.notes.append(
                    f"the weights in '{self.options.weights}' look like numbers of people. They "
                    "are taken as sampling weights, with each row one person, so the intervals "
                    "are much too wide if they are counts. For a table of counts, use the counts "
                    "layout"
                )
        if self.choices:
            from vecross.methods.weights.stabilised import stabilise

            rows = stabilise(trial, rows, self.options)
        if cases := rows.cases.sum():
            self.weighting = diagnose(trial, rows, checks.names(self.options.weight_by))
            analysis.notes += uneven(self.weighting, trial.n_participants, cases)
        return rows

    def revise(self, analysis: Analysis, fit: Fit) -> Fit:
        return replace(fit, weighting=self.weighting)

    def explain(self, findings: Findings) -> Iterator[str]:
        if self.options.weights:
            yield f"Follow-up was weighted by {self.options.weights}."
        if self.choices:
            columns = listed(checks.names(self.options.weight_by))
            yield (
                "Stabilised inverse probability weights, which were treated as known, allowed "
                f"for the dependence of {listed(self.choices)} on {columns}."
            )

    def describe(self) -> Iterator[str]:
        if self.options.weights:
            yield f"weighted by {self.options.weights}"
        if self.choices:
            yield f"stabilised weights for {', '.join(self.choices)}"

    def summary(self, fit: Fit) -> Iterator[str]:
        weighting = self.weighting
        yield (
            f"Weights from {weighting.smallest:.3g} to {weighting.largest:.3g}; in effect, "
            f"{weighting.effective_participants:,.0f} participants and "
            f"{weighting.effective_cases:,.0f} cases"
        )

    def fit_values(self, fit: Fit, at: Times | None) -> dict[str, Any]:
        balance = self.weighting.balance.to_dict("records")
        return {"weights": self.weighting._asdict() | {"balance": balance}}

    def headline(self, findings: Findings) -> Iterator[str]:
        return map(sentence, self.summary(findings.fit))

    def section(self, findings: Findings) -> Iterator[Block]:
        table = self.weighting.balance.copy()
        if len(table):
            table["column"] = table["column"].mask(table["column"].duplicated(), "")
            for name in "unweighted", "weighted":
                table[name] = table[name].map("{:.3g}".format)
            yield Table(
                table, "Means over person-time. Good weights bring each column's means together"
            )


def _look_like_counts(rows: Rows) -> bool:
    """Whole numbers, which make a typical case stand for several."""
    assert rows.weights is not None
    of_cases = rows.weights[rows.risk.event]
    return not (rows.weights % 1).any() and len(np.unique(of_cases)) > 2 and of_cases.mean() > 3


def _from_column(trial: Trial, name: str) -> Floats:
    values, parts = trial.values(name), TrialParts(trial)
    if values.dtype.kind != "f":
        raise InputError(f"weights: column {name!r} must hold numbers.")
    bad = np.zeros(len(parts.follow.stop), bool)
    bad[parts.row[~values.between(1e-12, 1e12)]] = True
    cause = "is no weight: it must be above zero, from 1e-12 to 1e12. To leave a row out, remove it"
    parts.source.refuse(bad, name, cause)
    if values.mean() < 1e-4:  # the tests for convergence take a case to count about once
        raise InputError(f"weights: those in {name!r} are all tiny. Scale them to about 1.")
    return values.to_numpy(float)


METHOD = Weights
