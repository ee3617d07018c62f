"""A fit as text and as HTML."""

import html
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from vecross.base import words
from vecross.base.arrays import Times
from vecross.base.errors import counted

if TYPE_CHECKING:
    from vecross.model.result import Fit


class Summary(str):
    """Text that prints as itself, and that a notebook shows as tables."""

    html: str

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self.html


def curve_and_warnings(fit: "Fit", at: Times | None) -> tuple[pd.DataFrame, list[str]]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        curve = fit.curve(at)
    return curve, [*fit.warnings, *(str(warning.message) for warning in caught)]


def brief_origin(fit: "Fit") -> str:
    """What time counts from, for a reader who has been told of any lag already."""
    lag = fit._analysis.trial.rules.lag
    return "the lag ended" if lag and fit._origin == words.origin(lag, fit.unit) else fit._origin


def efficacy_table(fit: "Fit", table: pd.DataFrame, limits: str = "interval") -> pd.DataFrame:
    """A table of this fit's efficacy as text, under headings that give its level and its clock."""
    heading = f"{words.confidence(fit.level)} {limits}"
    return words.efficacy_table(table, fit.unit, heading, brief_origin(fit))


def main_terms(fit: "Fit") -> pd.DataFrame:
    """The coefficients, but for a penalised curve's own, which mean little one by one."""
    terms = fit.coefficients
    of_spline = terms.index.isin(fit._curve.names) & terms.index.str.contains(
        r"(?:spline|step) \d+$"
    )
    return terms[~of_spline]


def covariates_table(fit: "Fit") -> pd.DataFrame:
    rows = [
        (name, words.significant(ratio), _limits(lower, upper), words.p_value(p))
        for name, ratio, lower, upper, p in fit.hazard_ratios.itertuples()
    ]
    interval = f"{words.confidence(fit.level)} interval"
    return pd.DataFrame(rows, columns=["covariate", "hazard ratio", interval, "Wald test"])


def _limits(lower: float, upper: float) -> str:
    return f"{words.significant(lower)} to {words.significant(upper)}"


def regression(fit: "Fit") -> str:
    return "Poisson" if "counts" in fit._analysis.chosen else "Cox"


def size(fit: "Fit") -> str:
    """The participants and cases. A table of counts may not say how many took part."""
    cases = counted(fit.n_events, "case")
    return f"{fit.n_participants:,} participants, {cases}" if fit.n_participants else cases


def direction(fit: "Fit") -> str:
    """What efficacy does, on the whole: it "wanes" or "rises". The test of waning is two-sided."""
    beta = fit._maximum.point.beta[fit._places[: len(fit._curve.names)]]
    return "wanes" if fit._curve.wanes(beta, fit._waning_starts, fit.longest) else "rises"


def change(fit: "Fit") -> str:
    """What efficacy does, given that the test of waning rejects."""
    if len(fit.groups) > 1:
        return "changes with time"
    if direction(next(iter(fit.groups.values()), fit)) == "wanes":
        return "wanes"
    return "rises with time" if fit.model == "loglinear" else "ends higher than it starts"


def summarize(
    fit: "Fit", at: Times | None, beside: Mapping[str, list[str]] | None = None
) -> Summary:
    """`beside` holds further columns for the table of efficacy."""
    title = f"{regression(fit)} model on calendar time, {words.MODEL_NAMES[fit.model]} efficacy"
    if fit._label:
        title += f", in group '{fit._label}'"
    counts = f"{size(fit)}; {fit._analysis.describe()}"
    rows = [
        (name, words.significant(estimate, 5), words.significant(se), _limits(lower, upper))
        for name, estimate, se, lower, upper in main_terms(fit).itertuples()
    ]
    interval = f"{words.confidence(fit.level)} interval"
    tables = [pd.DataFrame(rows, columns=["term", "estimate", "se", interval])]
    if fit._analysis.names:
        tables.append(covariates_table(fit))
    curve, notes = curve_and_warnings(fit, at)
    efficacy = words.efficacy_table(curve, fit.unit, interval, fit._origin)
    tables.append(efficacy.assign(**beside or {}))
    closing = [*_closing(fit), *(f"Warning: {note}" for note in notes)]

    blocks = [f"{title}\n{counts}", *map(words.columns, tables), "\n".join(closing)]
    summary = Summary("\n\n".join(filter(None, blocks)))
    summary.html = (
        # The last two classes keep MathJax away from users' labels.
        '<div class="vecross-summary tex2jax_ignore mathjax_ignore">'
        f"<p><strong>{html.escape(title)}</strong><br>{html.escape(counts)}</p>"
        + "".join(table.to_html(index=False, border=0) for table in tables)
        + f"<p>{'<br>'.join(map(html.escape, closing))}</p></div>"
    )
    return summary


def _closing(fit: "Fit") -> list[str]:
    measures = []
    # The likelihood belongs to the whole model, and not to one group. A weighted sum is none.
    if not fit._label and not fit._analysis.refusal({"compare"}):
        measures += [f"Log {fit._likelihood} {fit.loglik:.3f}", f"AIC {fit.aic:.2f}"]
    if fit.spline_df is not None:
        measures.append(f"{'spline' if measures else 'Spline'} df {fit.spline_df:.2f}")
    lines = [", ".join(measures)] if measures else []
    if test := fit.waning_test:
        verdict = change(fit) if words.rejects(test, fit.level) else "shows no clear change"
        lines.append(f"Efficacy {verdict}. Test of waning ({test.method}): {words.tested(test)}")
    for method in fit._analysis.methods:
        lines += method.summary(fit)
    return lines
