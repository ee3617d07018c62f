"""Study folders: stopping, resuming, refusing, and sameness on any workers."""

import json
import os
import runpy
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from filelock import FileLock
from pandas.testing import assert_frame_equal

from vecross import Design, Efficacy, InputError
from vecross.cli import main
from vecross.paper.estimands import analyse
from vecross.paper.reproduction import reproduce, streams
from vecross.study import workers
from vecross.study.runner import Study

NAME = "idealized-constant-flat-parallel"
LOCAL = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}


def command(out, replicates=60, *more):
    return [
        "reproduce",
        "--scenario",
        NAME,
        "--replicates",
        str(replicates),
        "--out",
        str(out),
        *more,
    ]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    out = tmp_path_factory.mktemp("study")
    assert main(command(out, 60, "--jobs", "1")) == 0
    return out


def results(folder):
    return (folder / "results.csv").read_bytes()


def test_results_do_not_depend_on_the_number_of_workers(finished, tmp_path):
    assert main(command(tmp_path, 60, "--jobs", "2")) == 0
    assert results(tmp_path) == results(finished)


def test_dask_gives_the_same_results_and_only_from_the_same_code(finished, tmp_path, monkeypatch):
    from distributed import LocalCluster

    with LocalCluster(n_workers=1, **LOCAL) as cluster:
        assert main(command(tmp_path, 60, "--scheduler", cluster.scheduler_address)) == 0
        assert cluster.scheduler.n_tasks == 3
        monkeypatch.setattr(workers, "fingerprint", lambda: "another")
        with pytest.raises(InputError, match="a worker has another version"):
            reproduce(NAME, replicates=2, scheduler=cluster.scheduler_address)
    assert results(tmp_path) == results(finished)


@pytest.mark.parametrize(
    ("fault", "words"),
    [("no workers", "has workers"), ("lost", "cluster failed")],
)
def test_a_fault_in_the_cluster_is_named(fault, words, tmp_path, monkeypatch, capsys):
    import threading

    import dask
    from distributed import LocalCluster

    quick = dask.config.set({"distributed.comm.timeouts.connect": "3s"})
    with quick, LocalCluster(n_workers=0, **LOCAL) as local:
        if fault == "no workers":
            monkeypatch.setattr("vecross.study.workers.PATIENCE", 0.5)
        else:
            monkeypatch.setattr("vecross.study.workers.CONNECTING", 2)
            threading.Timer(2, lambda: local.sync(local.scheduler.close)).start()
        assert main(command(tmp_path, 60, "--scheduler", local.scheduler_address)) == 2
    assert words in capsys.readouterr().err


def test_the_sources_that_only_a_wheel_carries_leave_the_hash_alone(tmp_path, monkeypatch):
    own, package = workers.fingerprint(), tmp_path / "vecross"
    shutil.copytree(workers.PACKAGE, package, ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(workers, "PACKAGE", package)
    (package / "_sources/book").mkdir(parents=True, exist_ok=True)
    (package / "_sources/book/script.py").write_text("print(1)")
    assert workers.fingerprint.__wrapped__() == own
    (package / "study/another.py").write_text("print(1)")
    assert workers.fingerprint.__wrapped__() != own


def test_results_do_not_depend_on_the_other_scenarios():
    names = ["main-waning-half-cross_150_cases", "main-waning-same-cross_150_cases"]
    together = reproduce(names, replicates=3, seed=5).trials.query("scenario == @names[1]")
    alone = reproduce(names[1], replicates=3, seed=5).trials
    assert_frame_equal(together.reset_index(drop=True), alone, check_exact=True)


@pytest.mark.skipif(os.name != "posix", reason="uses process groups")
@pytest.mark.slow
def test_resumes_after_ctrl_c_and_after_a_kill(tmp_path):
    out, saved = tmp_path / "study", {}
    for stop in (signal.SIGINT, signal.SIGKILL):
        run = subprocess.Popen(
            [sys.executable, "-m", "vecross", *command(out, 400, "--jobs", "2")],
            stderr=subprocess.PIPE,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        while len(list(out.glob("batches/*.parquet"))) < len(saved) + 2:
            assert run.poll() is None
            time.sleep(0.005)
        # Ctrl-C reaches the whole group. A kill hits the parent, and the workers must follow.
        (os.killpg if stop == signal.SIGINT else os.kill)(run.pid, stop)
        errors = run.communicate(timeout=120)[1]
        assert run.returncode == (130 if stop == signal.SIGINT else -stop)
        assert stop == signal.SIGKILL or b"Traceback" not in errors
        saved = {path: path.stat().st_mtime_ns for path in out.glob("batches/*.parquet")}
    assert len(saved) < 16

    resumed = reproduce(NAME, replicates=400, out=out)
    assert all(path.stat().st_mtime_ns == stamp for path, stamp in saved.items())
    assert resumed.trials["replicate"].tolist() == list(range(1, 401))
    assert_frame_equal(resumed.results, reproduce(NAME, replicates=400).results, check_exact=True)


def test_an_extended_study_reuses_its_batches_and_equals_a_fresh_one(finished, tmp_path):
    assert main(command(tmp_path, 30, "--jobs", "1")) == 0
    first = min((tmp_path / "batches").iterdir())
    written = first.stat().st_mtime_ns
    assert main(command(tmp_path, 60, "--jobs", "1")) == 0
    assert first.stat().st_mtime_ns == written and results(tmp_path) == results(finished)
    assert sorted(os.listdir(tmp_path / "batches")) == sorted(os.listdir(finished / "batches"))
    assert (tmp_path / "study.json").read_text(encoding="utf-8") == (
        finished / "study.json"
    ).read_text(encoding="utf-8")


def test_compiled_passes_give_the_same_bits(monkeypatch):
    from vecross.cox import compiled, loops

    def run(which):
        for name in (loop.__name__ for loop in compiled.LOOPS):
            monkeypatch.setattr(loops, name, getattr(which, name))
        return reproduce(tables=[1, 6, 9], replicates=2).trials

    plain = runpy.run_path(loops.__file__)  # afresh, in case a large study has run
    assert_frame_equal(run(compiled), run(SimpleNamespace(**plain)), check_exact=True)


def test_a_damaged_batch_is_run_again(finished, tmp_path):
    out = shutil.copytree(finished, tmp_path / "copy")
    batch = next(out.glob("batches/*.parquet"))
    batch.write_bytes(batch.read_bytes()[:500])
    assert main(command(out)) == 0
    assert results(out) == results(finished)


def test_a_folder_of_format_1_opens_whole(tmp_path):
    source = Path(__file__).parents[1] / "released" / "reproduce"
    out = shutil.copytree(source, tmp_path / "study")
    batch = out / "batches" / "0000001-0000003.parquet"
    stamp = batch.stat().st_mtime_ns
    opened = reproduce(NAME, tables=7, replicates=3, out=out)
    assert batch.stat().st_mtime_ns == stamp
    kept = pd.read_csv(source / "results.csv")
    assert opened.results["value"].tolist() == pytest.approx(kept["value"].tolist())


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (["--replicates", "59"], "replicates is 60 there, 59 here"),
        (["--seed", "4"], "seed is not set there, 4 here"),
        (["--scenario", "main-waning-same-parallel"], "scenarios is"),
        (["--scenario", "main-wanning-same-parallel"], "nearest is 'main-waning-same-parallel'"),
        (["--table", "11"], "not 11"),
        (["--table", "1"], "none of those scenarios"),
        (["--jobs", "0"], "jobs must be"),
        (["--replicates", "0"], "replicates must be"),
    ],
)
def test_refusals_name_the_cause(finished, capsys, more, message):
    before = results(finished)
    assert main(command(finished, 60, *more)) == 2
    assert message in capsys.readouterr().err
    assert results(finished) == before


def test_foreign_newer_and_busy_folders_are_refused(tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(InputError, match="results.csv would be overwritten"):
        reproduce(NAME, replicates=2, out=tmp_path)
    (tmp_path / "study.json").write_text(json.dumps({"format_version": 2, "settings": {}}))
    with pytest.raises(InputError, match="format_version 2"):
        reproduce(NAME, replicates=2, out=tmp_path)
    with FileLock(tmp_path / ".vecross.lock"), pytest.raises(InputError, match="another run"):
        reproduce(NAME, replicates=2, out=tmp_path)
    assert (tmp_path / "results.csv").read_text(encoding="utf-8") == "mine"


def test_failed_fits_are_counted():
    tiny = Design(n=30, efficacy=Efficacy(0.75), hazard=0.138)
    trials = Study({NAME: tiny}, streams(1), analyse, 40, {}).run()
    failed = trials["pspline:trend:"].isna()
    assert 0 < failed.sum() < len(trials) == 40
    assert (trials["failure"].astype(bool) == failed).all()
    extras = reproduce(tiny, replicates=40, seed=1).extras.set_index("estimand")
    assert extras.loc["failed_fits", "value"] == failed.sum()
