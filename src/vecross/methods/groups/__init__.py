"""A curve for each subgroup, product or dose. Only subgroups have baseline hazards of their own."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from vecross.base.errors import InfiniteEstimate, InputError, counted
from vecross.base.options import FitOptions
from vecross.cox.curves import Shape
from vecross.cox.risk_sets import RiskSets
from vecross.methods.groups.stacked import SeveralCurves
from vecross.model.conclusions import FEW_CASES
from vecross.model.estimate import Clock, Estimate
from vecross.model.method import Engine, Method, Sample
from vecross.model.rows import Rows


class Group(NamedTuple):
    label: str
    shape: Shape  # which is simpler than the fit's if the group has too few cases
    clock: Clock
    vaccinated_cases: int


class Grouped(Method):
    """A subclass gives each row its group in `divide`."""

    refuses = {
        "by product booster strain": "a fit has one set of curves. Analyse each part apart",
        "paper_conventions residuals nonlinearity": "it is made for a single curve",
    }
    joins = "counts interval recurrent weights weight_for"
    labels: tuple[str, ...] = ()

    def divide(self, sample: Sample, rows: Rows) -> tuple[Rows, tuple[str, ...]]:
        """Rows of which none spans its vaccination, and the labels. Group -1 follows no curve."""
        raise NotImplementedError

    def arrange(self, sample: Sample, rows: Rows) -> Rows:
        rows, labels = self.divide(sample, rows)
        assert rows.group is not None
        vaccinated = np.isfinite(rows.risk.vaccinated)
        cases = np.bincount(rows.group[vaccinated], rows.cases[vaccinated], len(labels)).astype(int)
        informative = cases > 0
        # With no level, a subgroup's vaccinated are compared only with one another.
        if not informative.all() and not (self.options.by and self.options.relative):
            reach = RiskSets(rows.risk, rows.stratum).reach
            informative = np.array([(reach[rows.group == k] > 0).any() for k in range(len(labels))])
        if not informative.any():  # what follows says why
            informative[:] = True
        person = sample.trial.person
        for k, label in enumerate(labels):
            members = rows.group == k
            if not informative[k]:
                people = len(np.unique(person[rows.source[members]]))
                sample.warnings.append(
                    f"group '{label}' ({counted(people, 'participant')}, "
                    f"{counted(rows.cases[members].sum(), 'case')}) has no curve, because "
                    "none of its vaccinated members was at risk when a case that they could be "
                    "compared with occurred"
                )
                rows = rows.vaccinated_at(np.where(members, np.inf, rows.risk.vaccinated))
            elif cases[k] == 0 and not sample.allow_infinite:
                raise InfiniteEstimate(
                    f"group '{label}' has no cases among its vaccinated, so its curve has no "
                    "finite estimate"
                )
        self.labels = tuple(np.array(labels, dtype=object)[informative])
        self.vaccinated_cases = tuple(cases[informative].tolist())
        # The last entry keeps -1 as it is.
        new_codes = np.append(np.where(informative, informative.cumsum() - 1, -1), -1)
        return rows._replace(group=new_codes[rows.group])

    def engine(self, sample: Sample, rows: Rows, engine: Engine) -> Engine:
        if rows.group is None:  # the null model, in which all groups share one curve
            return engine
        curves = SeveralCurves(
            rows.group.clip(0), self.labels, self.vaccinated_cases, sample.allow_infinite
        )
        return partial(engine, curves=curves)

    def clock(self, clock: Clock, label: str) -> Clock:
        """What a group's time since vaccination counts from."""
        return clock

    def revise(self, sample: Sample, estimate: Estimate) -> Estimate:
        curves, spans = sample.cox.curves, sample.cox.spans
        assert isinstance(curves, SeveralCurves)
        shapes = curves.shapes(estimate.shape, spans)
        if "reach" in estimate.records:  # A table's rows go on beyond the times of their cases.
            spans = curves.spans(sample.cox.sets, estimate.records["reach"])
        clocks = [
            self.clock(estimate.clock, label)._replace(longest=span)
            for label, span in zip(self.labels, spans, strict=True)
        ]
        groups = map(Group, self.labels, shapes, clocks, self.vaccinated_cases)
        return estimate.recording(groups=tuple(groups))

    def doubts(self, sample: Sample, estimate: Estimate) -> Iterator[str]:
        model, cuts, rows = estimate.shape.model, estimate.shape.cuts, sample.rows
        has_controls = self.name == "by" and not self.options.relative
        for k, (label, shape, clock, n) in enumerate(estimate.records["groups"]):
            cases = counted(n, "vaccinated case") if n else "no vaccinated case"
            controls = rows.cases[rows.group == k].sum() - n
            if shape.model != model:
                yield (
                    f"group '{label}' has {cases}, so nothing can be said about its waning. Its "
                    "curve is constant, with limits for its average efficacy over follow-up"
                )
            elif 0 < n < FEW_CASES or (has_controls and controls < FEW_CASES):
                cases += f" and {controls:,} unvaccinated" * has_controls
                yield f"group '{label}' has {cases}, so its curve is rough"
            if shape.model == model and shape.cuts != cuts:
                yield (
                    f"group '{label}' is followed only to {clock.longest:.4g}, so its curve has "
                    f"no cut at {cuts[len(shape.cuts)]:g} or later"
                )


MOST_GROUPS = 12


class Subgroups(Grouped):
    name = "by"

    def divide(self, sample: Sample, rows: Rows) -> tuple[Rows, tuple[str, ...]]:
        trial, column = sample.trial, str(self.options.by)
        codes, labels = trial.levels(column, np.ones(len(trial.risk.stop), bool))
        _check_number(self.name, column, labels)
        rows = rows.split_at_vaccination()[0]
        return rows._replace(group=codes[rows.source]), labels


class Products(Grouped):
    name = "product"

    def divide(self, sample: Sample, rows: Rows) -> tuple[Rows, tuple[str, ...]]:
        trial, column = sample.trial, str(self.options.product)
        codes, labels = trial.levels(column, trial.risk.vaccinated < trial.risk.stop)
        for label in labels:
            if "placebo" in label.casefold():
                raise InputError(
                    f"product: some who were vaccinated have '{label}' in column '{column}'. It "
                    "must name the vaccine that each had, also at crossover"
                )
        _check_number(self.name, column, labels)
        rows, vaccinated = rows.split_at_vaccination()
        return rows._replace(group=np.where(vaccinated, codes[rows.source], -1)), labels


def _check_number(option: str, column: str, labels: tuple[str, ...]) -> None:
    problem = (
        f"{option} needs from 2 to {MOST_GROUPS} groups, and column '{column}' has {len(labels):,}"
    )
    if len(labels) < 2:
        raise InputError(problem)
    if len(labels) > MOST_GROUPS:
        raise InputError(f"{problem}; divide it into bands first")


def METHOD(options: FitOptions) -> Grouped:
    return Subgroups(options) if options.by else Products(options)
