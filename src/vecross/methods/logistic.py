"""Logistic regression, from which two of the methods make their weights."""

import numpy as np
from scipy.special import expit, log_expit

from vecross.base.arrays import Flags, Floats
from vecross.cox.newton import Objective, Outcome, Point, maximize

# This ridge is too weak to move an estimate. It lets one column repeat another, or not vary.
RIDGE = 1e-9


class _Logistic(Objective):
    def __init__(self, terms: Floats, outcome: Flags) -> None:
        self.terms, self.outcome = terms, outcome

    def at(self, beta: Floats) -> Point:
        log_odds = self.terms @ beta
        p = expit(log_odds)
        loglik = log_expit(np.where(self.outcome, log_odds, -log_odds)).sum()
        information = (self.terms.T * p * (1 - p)) @ self.terms
        score = (self.outcome - p) @ self.terms
        return Point(beta, float(loglik), score, information, information.diagonal())

    def effect(self, step: Floats) -> float:
        return float(np.abs(self.terms @ step).max())

    def term_sizes(self) -> Floats:
        return np.abs(self.terms).max(axis=0)


def logistic(terms: Floats, outcome: Flags) -> Outcome:
    """Fit log{p / (1 - p)} = terms @ beta. The terms should be of about unit size."""
    objective, size = _Logistic(terms, outcome), terms.shape[1]
    return maximize(objective, objective.at(np.zeros(size)), RIDGE * np.eye(size), False)
