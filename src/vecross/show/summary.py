"""A fit as text and as HTML."""

import html
import math
from collections.abc import Sequence

import pandas as pd

from vecross.base import formats, words
from vecross.base.decisions import guesses
from vecross.base.errors import counted
from vecross.model.estimate import Estimate
from vecross.model.regression import Regression
from vecross.model.shape_checks import claims_too_much
from vecross.show import sentences, wording
from vecross.trial.trial import Trial


class Summary(str):
    """Text that prints as itself, and that a notebook shows as tables."""

    html: str

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self.html


def terms_table(estimate: Estimate) -> pd.DataFrame:
    """The coefficients that mean something one by one, which a spline's do not."""
    terms = estimate.coefficients()
    of_spline = terms.index.isin(estimate.curve.names) & terms.index.str.contains(r"spline \d+$")
    rows = [
        (name, formats.significant(value, 5), formats.significant(se), _limits(lower, upper))
        for name, value, se, lower, upper in terms[~of_spline].itertuples()
    ]
    interval = f"{formats.confidence(estimate.level)} interval"
    return pd.DataFrame(rows, columns=["term", "estimate", "se", interval])


def covariates_table(estimate: Estimate) -> pd.DataFrame:
    rows = [
        (name, formats.significant(ratio), _limits(lower, upper), formats.p_value(p))
        for name, ratio, lower, upper, p in estimate.hazard_ratios().itertuples()
    ]
    interval = f"{formats.confidence(estimate.level)} interval"
    return pd.DataFrame(rows, columns=["covariate", "hazard ratio", interval, "Wald test"])


def _limits(lower: float, upper: float) -> str:
    return f"{formats.significant(lower)} to {formats.significant(upper)}"


def left_out(trial: Trial, size: tuple[int, int]) -> str:
    """`size` is the numbers of participants and of cases that were analysed."""
    total, parts = trial.flow["total"], []
    for what, analysed in zip(("participants", "cases"), size, strict=True):
        if (held := total.get(f"{what.capitalize()} in the file", 0)) > analysed:
            parts.append(f"{held - analysed:,} of the file's {held:,} {what}")
    by_then = ", as it stood at the look" if trial.rules.look < math.inf else ""
    return f"Not analysed: {' and '.join(parts)}{by_then}. The flow says why." if parts else ""


def notes(regression: Regression, estimate: Estimate, free: Estimate | None) -> list[str]:
    """What came of the analysis's choices, and of checking a named shape against `free`."""
    said = [choice.result for choice in wording.choices(regression, estimate) if choice.result]
    curves = estimate.groups().items()
    if free and any(claims_too_much(own, free.groups()[label]) for label, own in curves):
        said.append(
            f"The {words.MODEL_NAMES[estimate.shape.model]} shape claims more than the data hold: "
            "the shape-free curve, which is the default, differs from it or is far less certain."
        )
    return said


def summarize(
    regression: Regression,
    estimate: Estimate,
    size: tuple[int, int],
    curve: pd.DataFrame,
    findings: Sequence[str],
    warnings: Sequence[str],
    named: bool,
) -> Summary:
    """`size` is the numbers of participants and of cases. A table has no participants.

    Coefficients and likelihoods are shown only for a shape that was `named`.
    """
    name = words.MODEL_NAMES[estimate.shape.model]
    title = f"{wording.kind(regression)} model on calendar time, {name} efficacy"
    if estimate.label:
        title += f", in group '{estimate.label}'"
    phrases = [choice.phrase for choice in wording.choices(regression, estimate) if choice.phrase]
    counts = "; ".join([counted(size[1], "case"), *phrases])
    if size[0]:
        counts = f"{size[0]:,} participants, {counts}"
    tables = [covariates_table(estimate)] if estimate.covariates else []
    tables.append(sentences.efficacy_table(estimate, curve))
    closing = list(findings)
    if named:
        tables.insert(0, terms_table(estimate))
        closing[:0] = _measures(regression, estimate)
    if not estimate.label and (missing := left_out(regression.trial, size)):
        closing.append(missing)
    closing += guesses(regression.trial.reading)
    closing += [f"Warning: {warning}" for warning in warnings]

    blocks = [f"{title}\n{counts}", *map(formats.columns, tables), "\n".join(closing)]
    summary = Summary("\n\n".join(blocks))
    summary.html = (
        # The last two classes keep MathJax away from users' labels.
        '<div class="vecross-summary tex2jax_ignore mathjax_ignore">'
        f"<p><strong>{html.escape(title)}</strong><br>{html.escape(counts)}</p>"
        + "".join(table.to_html(index=False, border=0) for table in tables)
        + f"<p>{'<br>'.join(map(html.escape, closing))}</p></div>"
    )
    return summary


def _measures(regression: Regression, estimate: Estimate) -> list[str]:
    measures = []
    # The likelihood belongs to the whole model, and not to one group. A weighted sum is none.
    if not (estimate.label or regression.refusal("compare")):
        kinds = {"counts": "conditional ", "interval": "", "frailty": "marginal "}
        kind = next((kinds[name] for name in kinds if name in regression.chosen), "partial ")
        measures += [f"Log {kind}likelihood {estimate.loglik:.3f}", f"AIC {estimate.aic:.2f}"]
    if estimate.spline_df is not None:
        measures.append(f"spline df {estimate.spline_df:.2f}")
    return [formats.sentence(", ".join(measures))] if measures else []
