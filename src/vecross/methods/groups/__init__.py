"""A curve for each subgroup, with its own baseline hazard, or for each product, against one."""

from collections.abc import Iterator

import numpy as np

from vecross.base import checks
from vecross.base.arrays import Flags, Ints
from vecross.base.errors import InputError, counted
from vecross.base.options import FitOptions
from vecross.methods.groups.grouped import Grouped
from vecross.methods.parts import TrialParts
from vecross.model.analysis import Analysis
from vecross.model.reliability import FEW_CASES
from vecross.model.result import Fit
from vecross.model.rows import Rows, strata_codes
from vecross.report.analysing import Findings
from vecross.show.blocks import Lead

MOST_GROUPS = 12


class Subgroups(Grouped):
    name = "by"
    assumption = Lead(
        "The subgroups were chosen in advance.", "Nothing is adjusted for their number."
    )

    def divide(self, analysis: Analysis, rows: Rows) -> tuple[Rows, tuple[str, ...]]:
        trial, column = analysis.trial, str(self.options.by)
        strata = list(dict.fromkeys([*checks.names(self.options.strata), column]))
        stratum, analysis.strata = strata_codes(trial, strata, self.options.open_label)
        assert stratum is not None
        codes, labels = TrialParts(trial).levels(column, np.ones(len(stratum), bool))
        _check_number(self.name, column, labels)
        rows = rows.split_at_vaccination()[0]
        return rows._replace(group=codes[rows.source], stratum=stratum[rows.source]), labels

    def baselines(self, analysis: Analysis, members: Flags) -> Ints | None:
        assert analysis.rows.stratum is not None
        return np.unique(analysis.rows.stratum[members])

    def warnings(self, analysis: Analysis, fit: Fit) -> Iterator[str]:
        yield from super().warnings(analysis, fit)
        rows = analysis.rows
        for k, label in enumerate(self.labels):
            cases = rows.cases[(rows.group == k) & np.isinf(rows.risk.vaccinated)].sum()
            if cases == 0 and not self.options.relative:
                yield f"group '{label}' has no unvaccinated case, so efficacy has no lower limit"
            elif cases < FEW_CASES and not self.options.relative:
                yield (
                    f"group '{label}' has only {counted(cases, 'unvaccinated case')}, so its "
                    "curve is rough"
                )

    def explain(self, findings: Findings) -> Iterator[str]:
        yield f"Each subgroup of {self.options.by} had its own curve and its own baseline hazard."
        yield from super().explain(findings)

    def describe(self) -> Iterator[str]:
        yield f"a curve for each {self.options.by}"


class Products(Grouped):
    name = "product"
    assumption = Lead(
        "Which vaccine a person had is unrelated to their risk,", "given the covariates."
    )

    def divide(self, analysis: Analysis, rows: Rows) -> tuple[Rows, tuple[str, ...]]:
        trial, column = analysis.trial, str(self.options.product)
        codes, labels = TrialParts(trial).levels(column, trial.risk.vaccinated < trial.risk.stop)
        for label in labels:
            if "placebo" in label.casefold():
                raise InputError(
                    f"product: some who were vaccinated have '{label}' in column '{column}'. It "
                    "must name the vaccine that each had, also at crossover"
                )
        _check_number(self.name, column, labels)
        rows, vaccinated = rows.split_at_vaccination()
        return rows._replace(group=np.where(vaccinated, codes[rows.source], -1)), labels

    def explain(self, findings: Findings) -> Iterator[str]:
        yield (
            f"Each vaccine in {self.options.product} had its own curve, against one baseline "
            "hazard."
        )
        yield from super().explain(findings)

    def describe(self) -> Iterator[str]:
        yield f"a curve for each {self.options.product}"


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
