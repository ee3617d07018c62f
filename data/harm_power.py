"""Write harm_power.csv: whether `fit` finds harm in each of 1,000 of chapter 1's parallel trials.

Each placebo arm expects about 100 cases a year. Efficacy is 80% for a year, and then -50%.
"""

from pathlib import Path

import pandas as pd

import vecross

EFFICACY = vecross.Efficacy([0.8, 0.8, -0.5], times=[0, 1, 1])
DESIGN = vecross.Design(n=10_000, efficacy=EFFICACY, hazard=0.02, enrolment=0)


def findings(seed):
    fit = vecross.fit(vecross.simulate_trial(DESIGN, seed))
    by_default, by_year = (int(fit.harm(breaks)["harm"].any()) for breaks in (None, [1]))
    return {"seed": seed, "default": by_default, "periods": by_year}


if __name__ == "__main__":
    pd.DataFrame(map(findings, range(1000))).to_csv(Path(__file__).with_suffix(".csv"), index=False)
