"""Real processes on loopback, killed with SIGKILL. Each wait is for an event, never for a time."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

from sfhlab.cli import flag, main

pytestmark = pytest.mark.slow
PATIENCE = 600  # seconds, after which something has hung
LONG = {"steps": 200_000, "burn": 1000}
ON_LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


class Processes:
    def __init__(self, folder):
        self.folder, self.all = folder, []

    def start(self, *arguments):
        """`python -m`, but with fits that can be held: see held_fits.py."""
        command = [sys.executable, Path(__file__).with_name("held_fits.py"), self.folder]
        log = self.folder / f"{len(self.all)}.log"
        with open(log, "w") as stream:
            process = subprocess.Popen(
                [*command, *arguments],
                stdout=stream,
                stderr=stream,
                env=os.environ | {"DASK_TEMPORARY_DIRECTORY": str(self.folder)},
            )
        process.said = log.read_text
        self.all.append(process)
        return process

    def scheduler(self):
        process = self.start("distributed.cli.dask_scheduler", "--port", "0", *ON_LOOPBACK)
        self.until(lambda: "dashboard at" in process.said(), process)
        process.address = process.said().split("Scheduler at:")[1].split()[0]
        return process

    def worker(self, scheduler):
        alone = ("--nthreads", "1", "--no-nanny", "--memory-limit", "0")
        return self.start("distributed.cli.dask_worker", scheduler.address, *alone, *ON_LOOPBACK)

    def until(self, event, process):
        deadline = time.monotonic() + PATIENCE
        while (alive := process.poll() is None, happened := event())[0] and not happened:
            assert time.monotonic() < deadline, process.said()
            time.sleep(0.05)
        assert alive or happened, process.said()

    def holding(self, name, client):
        """The process that is held part-way through this catalogue, once there is one."""
        held = self.folder / f"{name}.held"
        self.until(held.exists, client)
        return next(process for process in self.all if process.pid == int(held.read_text()))

    def resumed(self, name):
        """Whether the fit never went back to its first steps."""
        first, second, *later = map(int, (self.folder / f"{name}.steps").read_text().split())
        return first < second < min(later) and later[-1] == LONG["steps"]


def kill(process):
    process.kill()
    process.wait()


@pytest.fixture
def processes(tmp_path):
    yield (started := Processes(tmp_path))
    for process in started.all:
        kill(process)


def numbers(folder):
    """Every table of every result below a folder."""
    files = (file for file in folder.rglob("*.csv") if ".saving-" not in str(file))
    return {file.relative_to(folder): file.read_bytes() for file in files}


@pytest.mark.parametrize("n", [10, pytest.param(50, marks=pytest.mark.validation)])
def test_fits_survive_a_killed_worker_a_killed_client_and_a_corrupt_catalogue(
    survey, processes, tmp_path, n
):
    jobs = [{"catalog": survey.catalog(f"c{seed}.csv", seed)} for seed in range(n)]
    jobs[2] |= LONG
    jobs[7] |= LONG
    whole = (survey.folder / "c0.csv").read_bytes()
    (survey.folder / "corrupt.csv").write_bytes(whole[:900] + bytes(900))
    manifest = survey.manifest([*jobs[:4], "corrupt.csv", *jobs[4:]])
    (tmp_path / "c2.hold").touch()
    (tmp_path / "c7.hold").touch()
    scheduler = processes.scheduler()
    processes.worker(scheduler), processes.worker(scheduler)
    command = ("sfhlab", "batch", manifest, "--scheduler", scheduler.address)
    client = processes.start(*command)

    # One worker dies in mid-fit, and the same client sees that job through on its successor.
    processes.until(lambda: list(tmp_path.glob("*.held")), client)
    first, second = sorted(["c2", "c7"], key=lambda x: not (tmp_path / f"{x}.held").exists())
    kill(processes.holding(first, client))
    processes.worker(scheduler)
    processes.until(lambda: f"] {first} done" in client.said(), client)

    # The client dies, and its successor starts while a worker is still at one of its jobs.
    processes.holding(second, client)
    kill(client)
    finished = {file: file.stat().st_mtime_ns for file in survey.folder.rglob("job.json")}
    assert 0 < len(finished) < n
    client = processes.start(*command)
    processes.until(lambda: "jobs to run" in client.said(), client)
    (tmp_path / f"{second}.hold").unlink()
    assert client.wait(PATIENCE) == 1, client.said()

    assert finished == {file: file.stat().st_mtime_ns for file in finished}
    assert processes.resumed(first) and processes.resumed(second)
    table = survey.table()
    assert list(table.index[table.status != "done"]) == ["corrupt"] and len(table) == n + 1
    assert "damaged" in table.error["corrupt"] and table.mass_formed_msun.nunique() == n

    assert main(["batch", manifest, "--serial", "--out", str(survey.folder / "serial")]) == 1
    pd.testing.assert_frame_equal(table, survey.table("serial"), check_exact=True)
    assert numbers(survey.folder / "survey-results") == numbers(survey.folder / "serial")


def test_a_job_that_kills_its_workers_spoils_no_other(survey, processes, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "0")
    jobs = [survey.catalog(f"{name}.csv") for name in ("a", "fatal", "b")]
    scheduler = processes.scheduler()
    client = processes.start(
        "sfhlab", "batch", survey.manifest(jobs), "--scheduler", scheduler.address
    )
    while client.poll() is None:
        worker = processes.worker(scheduler)
        processes.until(lambda: client.poll() is not None or worker.poll(), client)  # noqa: B023
    table = survey.table()
    assert list(table.status) == ["done", "failed", "done"] and "died" in table.error["fatal"]


def test_a_lost_scheduler_ends_the_batch_with_the_remedy(survey, processes, tmp_path):
    manifest = survey.manifest([{"catalog": survey.catalog("a.csv"), **LONG}])
    (tmp_path / "a.hold").touch()
    scheduler = processes.scheduler()
    processes.worker(scheduler)
    client = processes.start("sfhlab", "batch", manifest, "--scheduler", scheduler.address)
    processes.holding("a", client)
    kill(scheduler)
    assert client.wait(PATIENCE) == 2
    assert "Run the batch again" in client.said() and "Traceback" not in client.said()
    assert survey.table().status["a"] == "pending"


def test_the_local_cluster_gives_the_numbers_of_a_serial_run(survey):
    manifest = survey.manifest([survey.catalog(f"c{n}.csv", n) for n in range(3)])
    command = [sys.executable, "-m", "sfhlab", "batch", manifest, "--workers", "2"]
    run = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)
    assert run.returncode == 0 and "Traceback" not in run.stderr, run.stderr
    assert main(["batch", manifest, "--serial", "--out", str(survey.folder / "serial")]) == 0
    assert numbers(survey.folder / "survey-results") == numbers(survey.folder / "serial")


def test_a_killed_fit_resumes_to_the_numbers_of_an_unbroken_one(survey, processes, tmp_path):
    command = ["fit", str(survey.folder / survey.catalog("a.csv")), "--no-figures"]
    for name, value in (survey.settings | LONG).items():
        command += [f"{flag(name)}={x}" for x in (value if isinstance(value, list) else [value])]
    broken, unbroken = survey.folder / "broken", survey.folder / "unbroken"
    (tmp_path / "a.hold").touch()
    kill(processes.holding("a", processes.start("sfhlab", *command, "--out", broken)))
    assert not (broken / "summary.json").exists()
    again = processes.start("sfhlab", *command, "--out", broken)
    assert again.wait(PATIENCE) == 0, again.said()
    assert processes.resumed("a") and not list(broken.glob("checkpoint*"))

    summary = json.loads((broken / "summary.json").read_text())  # with the seed that it chose
    assert main([*command, "--seed", str(summary["seed"]), "--out", str(unbroken)]) == 0
    assert json.loads((unbroken / "summary.json").read_text()) == summary
    assert numbers(broken) == numbers(unbroken) != {}
