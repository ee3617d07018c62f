"""When to stop counting placebo recipients who never come to a crossover visit.

Whoever stays unvaccinated after being offered the vaccine is no longer a randomised control. With
no visit on record, a decliner cannot be told from someone who is still waiting. Nor may a later
dose tell them apart, since only those who stayed well live to have one. So all who have not yet
been seen are censored together, once too many of them must be decliners.
"""

import numpy as np

from vecross.base.arrays import Flags, Floats, Ints, n_at_risk

_STRAYED = 0.2  # if no more than this share of the placebo arm is ever vaccinated, it is parallel
_OVER = 0.15  # the unseen stay this long after the visits, as a share of the time that those took
_TOLERATED = 0.2  # the share of the unseen who may have declined already


def missed_visits(
    start: Floats, stop: Floats, visit: Floats, placebo: Flags, site: Ints | None
) -> Floats:
    """For each row, the time from which it is no control unless it has been seen; else infinity."""
    missed = np.full(len(stop), np.inf)
    if _cut_off(start[placebo], stop[placebo], visit[placebo]) == np.inf and site is None:
        return missed
    site = np.zeros(len(stop), np.int64) if site is None else site
    # Sites may cross over at different times. A few strays at a small one are no crossover.
    if np.mean(visit[placebo] <= stop[placebo]) > _STRAYED / 2:
        for code in np.unique(site[placebo]):
            rows = placebo & (site == code)
            missed[rows] = _cut_off(start[rows], stop[rows], visit[rows])
    return missed


def _cut_off(start: Floats, stop: Floats, visit: Floats) -> float:
    seen = (visit <= stop) & (visit > start)
    times, visits = np.unique(visit[seen], return_counts=True)
    if not times.size:
        return np.inf
    unseen_until = np.minimum(stop, visit).clip(start)
    unseen = np.cumprod(1 - visits / n_at_risk(start, unseen_until, times))  # Kaplan and Meier's
    never = unseen[-1]
    if not 0 < never < 1 - _STRAYED:
        return np.inf

    # Visits that go on until follow-up ends leave people waiting, and show no decliners.
    progress = (1 - unseen) / (1 - never)
    begun, over = times[progress.searchsorted([0.05, 0.95])]
    stay = unseen_until[~seen & (unseen_until > over)] - over
    if not stay.size or np.median(stay) <= _OVER * (over - begun):
        return np.inf
    declined = never * progress / unseen
    return float(times[np.argmax(declined > _TOLERATED)])
