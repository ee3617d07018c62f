"""The library with Numba, pyarrow and pyreadstat blocked, as they are absent in a browser."""

import subprocess
import sys
from pathlib import Path

import pytest

import vecross

BLOCK = "import sys; sys.modules.update(numba=None, pyarrow=None, pyreadstat=None)\n"
HERE = Path(__file__).parent
CORE = [
    "model/test_against_r.py",
    "model/test_further_against_r.py",
    "simulate/test_streams.py",
    "trial/test_layouts.py",
]


def blocked(code, *arguments):
    return subprocess.run(
        [sys.executable, "-c", BLOCK + code, *map(str, arguments)], capture_output=True, text=True
    )


@pytest.mark.slow
def test_the_core_tests_pass():
    done = blocked(
        "import pytest; sys.exit(pytest.main(sys.argv[1:]))",
        "-q",
        "-p",
        "no:cacheprovider",
        *(HERE / name for name in CORE),
    )
    assert done.returncode == 0, done.stdout[-3000:]


def test_a_replayed_trial_has_the_same_bits():
    code = "import vecross.paper as p; name = 'frailty-constant-high-4-parallel'\n"
    code += "print(p.reproduce(name, replicates=2).results['value'].tolist())"
    with_them = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert blocked(code).stdout == with_them.stdout != ""


@pytest.mark.parametrize(
    ("how", "name", "refusal"),
    [
        ("to_csv", "t.csv", ""),
        ("to_excel", "t.xlsx", ""),
        ("to_parquet", "t.parquet", "is a Parquet file"),
        ("to_stata", "t.dta", "is a Stata file"),
    ],
)
def test_a_file_is_read_or_refused_by_name(how, name, refusal, tmp_path):
    getattr(vecross.example("toy"), how)(tmp_path / name)
    done = blocked(
        "from vecross.cli import main; sys.exit(main(sys.argv[1:]))",
        "fit",
        tmp_path / name,
        *["--model", "loglinear", "--at", "0"],
    )
    assert (done.returncode, "56.1%" in done.stdout) == ((2, False) if refusal else (0, True))
    assert refusal in done.stderr
