"""What subgroups, products and boosters share: a curve for each group, and tests between them."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from vecross.base import words
from vecross.base.arrays import Flags, Floats, Ints, Times
from vecross.base.errors import InfiniteEstimate, InputError, counted
from vecross.base.results import Crossing, WaningTest
from vecross.cox.curves import Shape
from vecross.cox.risk_sets import RiskSets
from vecross.methods.groups.stacked import SeveralCurves
from vecross.methods.parts import FitParts, TrialParts
from vecross.model import inference
from vecross.model.analysis import Analysis
from vecross.model.method import Engine, Method
from vecross.model.reliability import FEW_CASES
from vecross.model.result import FIT_LEVEL, Fit
from vecross.model.rows import Rows
from vecross.report import sentences
from vecross.report.analysing import Findings
from vecross.show.blocks import Block, Figure, Lead, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


REFUSES = {
    "by product booster strain": "a fit has one set of curves. Analyse each part apart",
    "paper_conventions residuals nonlinearity": "it is made for a single curve",
}


def stack(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """One table, with the group in its first column."""
    return pd.concat(tables, names=["group"]).reset_index("group").reset_index(drop=True)


class GroupedFit(Fit):
    """A fit with several curves. Each table has the rows of every group."""

    def curve(self, at: Times | None = None, level: float = FIT_LEVEL) -> pd.DataFrame:
        return stack({name: fit.curve(at, level) for name, fit in self.groups.items()})

    def band(self, at: Times | None = None, level: float = FIT_LEVEL) -> pd.DataFrame:
        return stack({name: fit.band(at, level) for name, fit in self.groups.items()})

    def change(self, at: Times | None = None, level: float = FIT_LEVEL) -> pd.DataFrame:
        return stack({name: fit.change(at, level) for name, fit in self.groups.items()})

    def attack_rate(self, at: Times | None = None, level: float = FIT_LEVEL) -> pd.DataFrame:
        return stack({name: fit.attack_rate(at, level) for name, fit in self.groups.items()})

    def by_period(self, breaks: Times | None = None, level: float = FIT_LEVEL) -> pd.DataFrame:
        return stack({name: fit.by_period(breaks, level) for name, fit in self.groups.items()})

    def time_below(self, threshold: float = 0.5, level: float = FIT_LEVEL) -> Crossing:
        self._analysis.allow("threshold")
        raise InputError("each group has its own time: call time_below on one of `groups`")

    def plot(self, ax: "Axes | None" = None, *, band: bool = False, **line: Any) -> "Axes":
        from vecross.show.plots import axes_for
        from vecross.style import GROUPS

        ax = axes_for(self, ax)
        for k, (name, fit) in enumerate(self.groups.items()):
            look = {"color": GROUPS[k % 4], "linestyle": ("-", "--", "-.")[k % 3]}
            # Matplotlib would take dollars for mathematics, and hide a label that starts with _.
            label = name.replace("$", r"\$").lstrip("_")
            fit.plot(ax, band=band, **{**look, **line, "label": label})
        lines = {str(drawn.get_label()): drawn for drawn in ax.get_lines()}
        labels = [label for label in lines if not label.startswith("_")]
        axes_for(self, ax).legend([lines[label] for label in labels], labels)
        return ax


class Grouped(Method):
    """A subclass gives each row its group in `divide`."""

    title = "Groups"
    refuses = REFUSES
    joins = "counts interval recurrent weights weight_for"
    labels: tuple[str, ...] = ()

    def divide(self, analysis: Analysis, rows: Rows) -> tuple[Rows, tuple[str, ...]]:
        """Rows of which none spans its vaccination, and the labels. Group -1 follows no curve."""
        raise NotImplementedError

    def arrange(self, analysis: Analysis, rows: Rows) -> Rows:
        rows, labels = self.divide(analysis, rows)
        assert rows.group is not None
        vaccinated = np.isfinite(rows.risk.vaccinated)
        cases = np.bincount(rows.group[vaccinated], rows.cases[vaccinated], len(labels)).astype(int)
        informative = cases > 0
        if not informative.all():
            reach = RiskSets(rows.risk, rows.stratum).reach
            informative = np.array([(reach[rows.group == k] > 0).any() for k in range(len(labels))])
        if not informative.any():  # the engine says why
            informative[:] = True
        person = TrialParts(analysis.trial).person
        for k, label in enumerate(labels):
            members = rows.group == k
            if not informative[k]:
                people = len(np.unique(person[rows.source[members]]))
                analysis.notes.append(
                    f"group '{label}' ({counted(people, 'participant')}, "
                    f"{counted(rows.cases[members].sum(), 'case')}) has no curve, because "
                    "none of its vaccinated members was at risk when a case that they could be "
                    "compared with occurred"
                )
                rows = rows.vaccinated_at(np.where(members, np.inf, rows.risk.vaccinated))
            elif cases[k] == 0 and self.options.limits != "profile":
                raise InfiniteEstimate(
                    f"group '{label}' has no cases among its vaccinated, so its curve has no "
                    "finite estimate"
                )
        self.labels = tuple(np.array(labels, dtype=object)[informative])
        self.vaccinated_cases = tuple(cases[informative].tolist())
        # The last entry keeps -1 as it is.
        new_codes = np.append(np.where(informative, informative.cumsum() - 1, -1), -1)
        return rows._replace(group=new_codes[rows.group])

    def engine(self, analysis: Analysis, rows: Rows, engine: Engine) -> Engine:
        if rows.group is None:  # the null model, in which all groups share one curve
            return engine
        profile = self.options.limits == "profile"
        curves = SeveralCurves(rows.group.clip(0), self.labels, self.vaccinated_cases, profile)
        return partial(engine, curves=curves)

    def origin(self, fit: Fit, label: str) -> str:
        """What a group's time since vaccination counts from."""
        return FitParts(fit).origin

    def baselines(self, analysis: Analysis, members: Flags) -> Ints | None:
        """The strata whose baseline hazard is a group's own, if they are not all shared."""
        return None

    def warnings(self, analysis: Analysis, fit: Fit) -> Iterator[str]:
        shapes = _shapes(analysis, fit)
        for k, (label, shape) in enumerate(zip(self.labels, shapes, strict=True)):
            cases = counted(self.vaccinated_cases[k], "vaccinated case")
            if self.vaccinated_cases[k] == 0 and not self.options.relative:
                yield (
                    f"group '{label}' has no vaccinated case, so its efficacy is 100% with only a "
                    "lower limit. That limit is for the average over follow-up, and nothing can "
                    "be said about waning"
                )
            elif shape.model != fit.model or self.vaccinated_cases[k] == 0:
                yield (
                    f"group '{label}' has {cases}, so nothing can be said about its waning. Its "
                    "curve is constant, with limits for its average efficacy over follow-up"
                )
            elif self.vaccinated_cases[k] < FEW_CASES:
                yield f"group '{label}' has only {cases}, so its curve is rough"
            if shape.model == fit.model and shape.cuts != fit.cuts:
                yield (
                    f"group '{label}' is followed only to {analysis.cox.spans[k]:.4g}, so its "
                    f"curve has no cut at {fit.cuts[len(shape.cuts)]:g} or later"
                )

    def finish(self, analysis: Analysis, fit: Fit) -> Fit:
        parts, person = FitParts(fit), TrialParts(analysis.trial).person
        rows, waning = analysis.rows, inference.waning_contrasts(parts.ordinary)
        assert rows.group is not None
        covariates = parts.places[len(parts.curve.names) :]
        groups = {}
        for k, (label, shape) in enumerate(zip(self.labels, _shapes(analysis, fit), strict=True)):
            (curve, first), members = parts.curve.parts[k], rows.group == k
            people = np.flatnonzero(np.bincount(person[rows.source[members]]))
            group = replace(
                fit,
                model=shape.model,
                n_participants=len(people) if fit.n_participants else 0,
                n_events=int(rows.cases[members].sum()),
                longest=analysis.cox.spans[k],
                waning_test=analysis.wald_test(fit, waning[k]),
            )
            groups[label] = FitParts(group).revised(
                shape=shape,
                curve=curve,
                places=np.append(first + np.arange(len(curve.names)), covariates),
                origin=self.origin(fit, label),
                label=label,
                baselines=self.baselines(analysis, members),
                profile=None,
            )
        fit = replace(fit, groups=groups, groups_test=self._test_same(analysis, fit))
        return GroupedFit(**{name: getattr(fit, name) for name in Fit.__dataclass_fields__})

    def _test_same(self, analysis: Analysis, fit: Fit) -> WaningTest | None:
        if len(self.labels) == 1:
            return None
        parts = FitParts(fit)
        if analysis.cluster is not None:
            return analysis.wald_test(fit, differences(inference.curve_contrasts(parts.ordinary)))
        one = analysis.cox_model(
            analysis.rows._replace(group=None), analysis.covariates, analysis.names
        )
        test = analysis.likelihood_ratio_test(fit, one, parts.shape)
        # A curve that was made constant for want of cases still counts with its full size.
        flat = sum(shape.model != fit.model for shape in _shapes(analysis, fit))
        missing = flat * (len(one.curve(parts.shape).names) - 1)
        return inference.chi_square(test.statistic, test.df + missing)

    def summary(self, fit: Fit) -> Iterator[str]:
        if test := fit.groups_test:
            yield f"Test that the curves are the same ({test.method}): {words.tested(test)}"

    def fit_values(self, fit: Fit, at: Times | None) -> dict[str, Any]:
        if not fit.groups:
            return {}
        groups = {}
        for name, group in fit.groups.items():
            values = group.to_dict(at)
            keys = ("model", "cuts", "time_since", "coefficients", "curve", "waning_test")
            groups[name] = {"cases": group.n_events} | {key: values[key] for key in keys}
        return {"groups_test": fit.groups_test and fit.groups_test._asdict(), "groups": groups}

    def headline(self, findings: Findings) -> Iterator[str | Lead]:
        if test := findings.fit.groups_test:
            verdict = words.evidence(test, findings.fit.level)
            yield Lead(f"{verdict} that the curves differ ({words.p_value(test.p)}).")

    def explain(self, findings: Findings) -> Iterator[str]:
        for name, group in findings.fit.groups.items():
            if group.model != findings.fit.model:
                yield (
                    f"The curve of group '{name}' was held constant, for want of vaccinated cases."
                )
        if test := findings.fit.groups_test:
            yield f"The curves were compared by a {test.method} test."

    def section(self, findings: Findings) -> Iterator[Block]:
        fit, groups = findings.fit, findings.fit.groups.values()
        table = pd.DataFrame({"group": list(fit.groups)})
        if fit.n_participants:
            table["participants"] = [f"{group.n_participants:,}" for group in groups]
        table["cases"] = [f"{group.n_events:,}" for group in groups]
        if self.options.by:  # only the vaccinated belong to a product or a dose
            table["vaccinated cases"] = [f"{cases:,}" for cases in self.vaccinated_cases]
        table["waning"] = [sentences.waning_p(group) for group in groups]
        yield Table(table, "Each group, with the Wald test of its own waning")
        if fit.relative and not self.options.by:
            yield f"Every hazard ratio is against that of '{self.labels[0]}' at time 0."

    def main_figure(self, findings: Findings) -> Figure | None:
        from vecross.report import figures

        return figures.curves(findings.fit)


def _shapes(analysis: Analysis, fit: Fit) -> list[Shape]:
    assert isinstance(analysis.cox.curves, SeveralCurves)
    return analysis.cox.curves.shapes(FitParts(fit).shape, analysis.cox.spans)


def differences(contrasts: list[Floats]) -> Floats:
    """Rows that are zero if all curves equal the fullest one, as far as each of them reaches."""
    fullest = max(contrasts, key=len)
    return np.vstack([rows - fullest[: len(rows)] for rows in contrasts if rows is not fullest])
