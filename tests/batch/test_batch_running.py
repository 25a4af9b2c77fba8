"""`sfhlab batch` with real fits, all small."""

import json
import socket
import subprocess
import sys
import threading
from pathlib import Path

import dask
import psutil
import pytest

import sfhlab
from sfhlab.batch import cluster, task
from sfhlab.batch.run import Batch
from sfhlab.cli import main
from sfhlab.fitting.fit import fit as unpatched_fit
from sfhlab.readers import read_table


@pytest.fixture
def fitted(monkeypatch):
    """The jobs that get fitted in this process. `before[name]` is called as one starts."""

    class Names(list):
        before = {}

    names, real = Names(), sfhlab.fit

    def fit(catalog, settings, *, checkpoint, **options):
        names.append(name := Path(checkpoint).parent.name)
        extra = names.before.pop(name, dict)() or {}
        return real(catalog, settings, checkpoint=checkpoint, **options, **extra)

    monkeypatch.setattr(sfhlab, "fit", fit)
    return names


def serial(manifest, *options):
    return main(["batch", manifest, "--serial", *options])


def test_the_table_holds_each_fit_and_each_failure(survey, fitted, capsys):
    (survey.folder / "page.csv").write_text("<html>404</html>")
    stars = survey.catalog("a.csv")
    fitted.before["bug"] = lambda: 1 / 0
    jobs = ["page.csv", "absent.csv", {"name": "typo", "catalog": stars, "av": "0,3"}]
    jobs += [{"name": "bug", "catalog": stars}, {"name": "=1+1", "catalog": stars, "seed": 2**53}]
    assert serial(survey.manifest(jobs)) == 1
    assert "1 done, 0 up to date, 4 failed" in capsys.readouterr().out

    out = survey.folder / "survey-results"
    assert '\n"\'=1+1","done"' in (out / "results.csv").read_text()
    assert f",{2**53}," in (out / "results.csv").read_text()
    table = read_table(out / "results.csv").set_index("name")
    causes = {"page": "HTML", "absent": "No such file", "typo": "'0,3'", "bug": "ZeroDivision"}
    for name, cause in causes.items():
        assert table.status[name] == "failed" and cause in table.error[name]
    assert "Traceback" in (out / "jobs" / "bug" / "error.txt").read_text()

    alone = unpatched_fit(survey.folder / stars, survey.settings, seed=2**53).summary()
    row = table.loc["=1+1"]
    assert row.median_age_myr_lo == alone["median_age_myr"]["lo"]
    assert row.burst_1_time_myr == alone["bursts"][0]["time_myr"]["mode"]
    assert row.p_bursts_2 == alone["p_bursts"]["2"]


@pytest.mark.slow
def test_a_second_run_does_only_what_is_missing_or_changed(survey, fitted, capsys):
    jobs = [{"catalog": survey.catalog(f"{name}.csv", n)} for n, name in enumerate("abcde")]
    assert serial(survey.manifest(jobs)) == 0
    first = survey.table()
    survey.catalog("a.csv", 0)  # written again, with the same content
    survey.catalog("b.csv", 9)
    jobs[2]["av"] = 0.1
    (survey.folder / "survey-results" / "jobs" / "d" / "result.npz").write_bytes(b"PK")
    (survey.folder / "e.csv").write_text("")
    manifest = survey.manifest(jobs[::-1])
    fitted.clear()
    assert main(["batch", manifest, "--dry-run"]) == 0
    assert "4 to run, 1 up to date" in capsys.readouterr().out and not fitted

    assert serial(manifest) == 1
    second = survey.table()
    assert fitted == list("edcb")
    same = first.mass_formed_msun == second.mass_formed_msun[first.index]
    assert list(same) == [True, False, False, True, False]
    assert second.loc["e", "converged":"seed"].isna().all()  # not the numbers of the old file


def test_an_interrupted_job_is_not_a_result_and_resumes(survey, fitted):
    survey.settings = survey.settings | {"steps": 20_000, "burn": 100}
    job = {"catalog": survey.catalog("a.csv"), "seed": 1}
    manifest = survey.manifest([job | {"name": name} for name in ("whole", "cut", "damaged")])
    stops, steps = [], []
    for name in ("cut", "damaged"):
        fitted.before[name] = lambda: {"callback": lambda now: stops.append(now.step) or True}
        assert serial(manifest) == 130
        assert survey.table().status[name] == "pending"
        fitted.before["cut"] = lambda: {"callback": lambda now: steps.append(now.step)}
    assert steps[0] > stops[0]
    [checkpoint] = survey.folder.glob("survey-results/jobs/*/checkpoint-*")
    checkpoint.write_bytes(checkpoint.read_bytes()[:100])
    assert serial(manifest) == 0
    assert len(survey.table().drop_duplicates()) == 1
    assert not checkpoint.exists()


def test_a_catalogue_that_changes_under_a_fit_gives_no_result(survey, fitted):
    fitted.before["a"] = lambda: survey.catalog("a.csv", 1) and None
    assert serial(survey.manifest([survey.catalog("a.csv")])) == 1
    assert "changed while the batch ran" in survey.table().error["a"]
    assert not list(survey.folder.rglob("summary.json"))


def test_figures_are_added_without_fitting_again(survey, fitted, monkeypatch):
    monkeypatch.setattr("sfhlab.results.folder.FIGURES", ("p_bursts",))
    manifest = survey.manifest([survey.catalog("a.csv")])
    folder = survey.folder / "survey-results" / "jobs" / "a"
    serial(manifest)
    before = json.loads((folder / "summary.json").read_text())
    assert serial(manifest, "--figures") == serial(manifest) == 0
    assert fitted == ["a"] and (folder / "figures" / "p_bursts.png").exists()
    assert json.loads((folder / "summary.json").read_text()) == before


def test_two_runs_of_one_job_at_once_fit_it_once(survey, fitted):
    [job] = Batch(survey.manifest([survey.catalog("a.csv")]), None, figures=False).pending.values()
    errors = []
    threads = [threading.Thread(target=lambda: errors.append(job.run())) for _ in range(2)]
    for action in (threading.Thread.start, threading.Thread.join):
        for thread in threads:
            action(thread)
    assert errors == ["", ""] and fitted == ["a"] and (job.folder / task.RECORD).exists()


def test_other_results_are_kept_unless_asked(survey, capsys):
    manifest, theirs = survey.manifest(["absent.csv"]), survey.folder / "results.csv"
    theirs.write_text("catalog\nprecious\n")
    out = ("--out", str(survey.folder))
    assert serial(manifest, *out) == 2 and "--overwrite" in capsys.readouterr().err
    assert serial(str(theirs), *out, "--overwrite") == 2
    assert "precious" in theirs.read_text()
    assert serial(manifest, *out, "--overwrite") == 1 and "absent" in theirs.read_text()


def test_without_dask_the_remedy_is_named(survey, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "distributed", None)
    manifest = survey.manifest([survey.catalog("a.csv")])
    assert main(["batch", manifest]) == 2 and "dask[distributed]" in capsys.readouterr().err
    assert serial(manifest) == 0


def test_a_scheduler_that_is_not_there_is_refused(survey, capsys):
    import distributed  # noqa: F401  (its settings must be there before one is changed)

    manifest = survey.manifest([survey.catalog("a.csv")])
    with socket.socket() as ours, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        ours.bind(("127.0.0.1", 0))  # held, and never listened on
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert main(["batch", manifest, "--scheduler", address]) == 2
    assert f"Cannot reach a Dask scheduler at {address}" in capsys.readouterr().err


@pytest.mark.slow
def test_the_local_cluster_listens_on_loopback_only_and_ends():
    with cluster.connect(None, 1) as client:
        [pid] = client.run(lambda: psutil.Process().pid).values()
        sockets = [*psutil.Process().net_connections(), *psutil.Process(pid).net_connections()]
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}
    assert not psutil.pid_exists(pid)


def test_the_command_line_loads_nothing_heavy():
    code = "import sys, sfhlab.cli; sys.exit(bool({'distributed', 'pandas'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
