"""A fit as text and as HTML."""

import html
from collections.abc import Sequence

import pandas as pd

from vecross.base import words
from vecross.base.errors import counted
from vecross.model.estimate import Estimate
from vecross.model.regression import Regression
from vecross.show import wording
from vecross.show.sentences import efficacy_table


class Summary(str):
    """Text that prints as itself, and that a notebook shows as tables."""

    html: str

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self.html


def main_terms(estimate: Estimate) -> pd.DataFrame:
    """The coefficients that mean something one by one, which a shape-free curve's do not."""
    terms = estimate.coefficients()
    if estimate.shape.model == "free":
        return terms[:0]
    of_spline = terms.index.isin(estimate.curve.names) & terms.index.str.contains(r"spline \d+$")
    return terms[~of_spline]


def covariates_table(estimate: Estimate) -> pd.DataFrame:
    rows = [
        (name, words.significant(ratio), _limits(lower, upper), words.p_value(p))
        for name, ratio, lower, upper, p in estimate.hazard_ratios().itertuples()
    ]
    interval = f"{words.confidence(estimate.level)} interval"
    return pd.DataFrame(rows, columns=["covariate", "hazard ratio", interval, "Wald test"])


def _limits(lower: float, upper: float) -> str:
    return f"{words.significant(lower)} to {words.significant(upper)}"


def summarize(
    regression: Regression,
    estimate: Estimate,
    size: tuple[int, int],
    curve: pd.DataFrame,
    findings: Sequence[str],
    warnings: Sequence[str],
) -> Summary:
    """`size` is the numbers of participants and of cases. A table has no participants."""
    name = words.MODEL_NAMES[estimate.shape.model]
    title = f"{wording.kind(regression)} model on calendar time, {name} efficacy"
    if estimate.label:
        title += f", in group '{estimate.label}'"
    counts = f"{counted(size[1], 'case')}; {wording.in_brief(regression, estimate)}"
    if size[0]:
        counts = f"{size[0]:,} participants, {counts}"
    rows = [
        (name, words.significant(value, 5), words.significant(se), _limits(lower, upper))
        for name, value, se, lower, upper in main_terms(estimate).itertuples()
    ]
    interval = f"{words.confidence(estimate.level)} interval"
    terms = pd.DataFrame(rows, columns=["term", "estimate", "se", interval])
    tables = [terms, covariates_table(estimate), efficacy_table(estimate, curve)]
    tables = [table for table in tables if len(table)]
    closing = [*_measures(regression, estimate), *findings, *wording.records(estimate)]
    closing += [f"Warning: {warning}" for warning in warnings]

    blocks = [f"{title}\n{counts}", *map(words.columns, tables), "\n".join(closing)]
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
    if not (estimate.label or estimate.shape.model == "free" or regression.refusal("compare")):
        kinds = {"counts": "conditional ", "interval": "", "frailty": "marginal "}
        kind = next((kinds[name] for name in kinds if name in regression.chosen), "partial ")
        measures += [f"Log {kind}likelihood {estimate.loglik:.3f}", f"AIC {estimate.aic:.2f}"]
    if estimate.spline_df is not None:
        measures.append(f"spline df {estimate.spline_df:.2f}")
    return [words.sentence(", ".join(measures))] if measures else []
