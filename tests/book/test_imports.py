"""What a chapter loads, which in a browser is what its reader waits for."""

import subprocess
import sys

import pytest

BEYOND_THE_PAPER = ("vecross.planning", "vecross.report", "vecross.publish")
TRIAL_CODE = ("vecross.cox", "vecross.model", "vecross.read", "vecross.simulate", "vecross.trial")
SIMULATE = "v.simulate_trial(v.Design(n=50, efficacy=v.Efficacy(0.5), hazard=1), seed=1)"


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("import vecross.book", (*BEYOND_THE_PAPER, *TRIAL_CODE, "scipy", "matplotlib")),
        ("import vecross.paper", BEYOND_THE_PAPER),
        (f"import vecross as v; {SIMULATE}", ("scipy", "numba")),
    ],
    ids=["book", "paper", "simulate"],
)
def test_only_what_is_needed_is_loaded(code, unwanted):
    command = [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert [name for name in loaded if name.startswith(unwanted)] == []
