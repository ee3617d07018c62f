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
    name = "frailty-constant-high-4-parallel"
    code = "from vecross.paper import reproduce\n"
    code += "print(reproduce(sys.argv[1], replicates=2).results['value'].tolist())"
    with_them = vecross.paper.reproduce(name, replicates=2).results["value"].tolist()
    assert blocked(code, name).stdout.strip() == str(with_them)


def test_a_file_is_read_or_refused_by_name(tmp_path):
    files = {"csv": "t.csv", "excel": "t.xlsx", "parquet": "t.parquet", "stata": "t.dta"}
    for kind, name in files.items():
        getattr(vecross.example("toy"), f"to_{kind}")(tmp_path / name)
    code = "from vecross.cli import main\n"
    code += "print([main(['fit', file, '--model=loglinear', '--at=0']) for file in sys.argv[1:]])"
    done = blocked(code, *(tmp_path / name for name in files.values()))
    assert done.stdout.count("56.1%") == 2 and done.stdout.endswith("[0, 0, 2, 2]\n")
    assert "is a Parquet file" in done.stderr and "is a Stata file" in done.stderr


def test_a_fit_in_the_terminal_needs_no_plotting_library(tmp_path):
    vecross.example("toy").to_csv(file := tmp_path / "toy.csv", index=False)
    code = "sys.modules['matplotlib'] = None\nfrom vecross.cli import main\nsys.exit(main())"
    done = blocked(code, "fit", file, "--model", "loglinear")
    assert done.returncode == 0 and "log-linear" in done.stdout, done.stderr
