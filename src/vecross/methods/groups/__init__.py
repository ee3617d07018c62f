"""A curve for each subgroup, with its own baseline hazard, or for each product, against one."""

import numpy as np

from vecross.base.errors import InputError
from vecross.base.options import FitOptions
from vecross.methods.groups.curves import Grouped
from vecross.model.method import Sample
from vecross.model.rows import Rows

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
