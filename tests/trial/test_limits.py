"""A file beyond the limits is refused by name, in a process that may use only 3 GB."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pyarrow
import pyarrow.feather
import pyarrow.parquet
import pyreadstat
import pytest
from writers import source

import vecross
from vecross import InputError, read_trial
from vecross.read.table import MOST

CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (3_000_000_000, 3_000_000_000))
from vecross.cli import main
sys.exit(main(sys.argv[1:]))
"""


def repeated_text(path):
    text = pyarrow.DictionaryArray.from_arrays(np.zeros(300_000, np.int32), ["x" * 10_000])
    pyarrow.parquet.write_table(pyarrow.table({"note": text}), path, store_schema=False)


def zeros(write):
    column = pyarrow.array(np.zeros(4_000_000))
    return lambda path: write(pyarrow.table({f"x{k}": column for k in range(45)}), path)


def wide(columns):
    frame = pd.DataFrame(np.ones((2, columns))).add_prefix("x")
    return lambda path: pyreadstat.write_xport(frame, path)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")
@pytest.mark.slow
@pytest.mark.parametrize(
    ("write", "suffix", "message"),
    [
        (repeated_text, "parquet", "limit is 1,000,000,000 bytes"),
        (zeros(pyarrow.parquet.write_table), "parquet", "limit is 1,000,000,000 bytes"),
        (zeros(pyarrow.feather.write_feather), "feather", "limit is 1,000,000,000 bytes"),
        (
            lambda path: path.write_text("id\n" + "1\n" * 4_900_000),
            "csv",
            "limit is 2,000,000 rows",
        ),
        (wide(5001), "xpt", "limit is 5,000 columns"),
    ],
)
def test_a_small_file_that_would_fill_the_memory(write, suffix, message, tmp_path):
    write(path := tmp_path / f"trial.{suffix}")
    assert path.stat().st_size < 20_000_000
    # Each thread reserves addresses of its own, which the cap counts.
    env = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "2"}
    command = [sys.executable, "-c", CAPPED, "check", path]
    done = subprocess.run(command, capture_output=True, text=True, env=env)
    assert done.returncode == 2 and message in done.stderr


@pytest.mark.parametrize("kind", ["csv", "xlsx", "parquet"])
def test_exactly_the_most_rows_are_read(clean, tmp_path, monkeypatch, kind):
    path = source(kind, clean, tmp_path)
    monkeypatch.setitem(MOST, "rows", len(clean))
    assert read_trial(path).n_participants == len(clean)
    monkeypatch.setitem(MOST, "rows", len(clean) - 1)
    with pytest.raises(InputError, match="rows"):
        read_trial(path)


def test_numeric_covariates_count_towards_the_most_terms(clean):
    extra = pd.DataFrame(np.random.default_rng(0).random((len(clean), 201))).add_prefix("x")
    with pytest.raises(InputError, match="at most 200"):
        vecross.fit(clean.join(extra), covariates=list(extra))


def test_a_limit_and_what_passed_it_read_differently():
    with pytest.raises(InputError, match="at most 5,000,000, not 5,000,001"):
        vecross.Design(n=5_000_001, efficacy=vecross.Efficacy(0.5), hazard=0.1)
