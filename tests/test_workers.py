"""Worker processes: they do the work, change no number, and never outlive their parent."""

import os
import subprocess
import sys
import time
from functools import cache

import numpy as np
import psutil
import pytest

import sfhlab
from sfhlab import paper
from sfhlab.support import workers
from sfhlab.support.errors import InputError
from sfhlab.support.workers import Pool, cores, sharing_cores

PATIENCE = 120  # seconds


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setenv("SFHLAB_CORES", "2")
    if cores() < 2:
        pytest.skip("needs two cores")


def in_a_worker(pool, function, *arguments):
    """The processes take turns, so this calls until the worker's turn comes."""
    parent, end = os.getpid(), time.monotonic() + PATIENCE
    while time.monotonic() < end:
        where, found = pool.call(
            lambda *given: (os.getpid(), None if os.getpid() == parent else function(*given)),
            *arguments,
        )
        if where != parent:
            return found
        time.sleep(0.01)
    pytest.fail("no worker took a call")


def test_shared_objects_go_once_and_come_back_as_themselves():
    offset = 3
    shared = {"shifted": cache(lambda x: x + offset)}  # as the model of the field has
    with Pool(shared) as pool:
        shared["later"] = True
        found = in_a_worker(pool, lambda own: (own, list(own), own["shifted"](4)), shared)
        assert found[0] is shared and found[1:] == (["shifted"], 7)
        assert list(pool.map(pow, range(30), [2] * 30)) == [k**2 for k in range(30)]


def test_an_error_is_raised_as_itself_wherever_it_happens():
    with Pool() as pool:
        in_a_worker(pool, int)
        for _ in range(4):
            with pytest.raises(ZeroDivisionError):
                pool.call(divmod, 1, 0)


def test_a_worker_that_dies_loses_no_work_and_is_replaced(caplog):
    with Pool() as pool:
        psutil.Process(first := in_a_worker(pool, os.getpid)).kill()
        assert list(pool.map(abs, range(-9, 0))) == list(range(9, 0, -1))
    assert "A worker process failed" in caplog.text
    with Pool() as pool:
        assert in_a_worker(pool, os.getpid) != first


def test_what_cannot_be_copied_runs_on_one_core(caplog):
    with Pool(stream := (k for k in [5])) as pool:
        assert pool.call(next, stream) == 5
    assert "uses one" in caplog.text


def test_a_fit_takes_only_its_share_of_the_cores(monkeypatch):
    with sharing_cores(2), Pool() as pool:
        assert cores() == pool.size == 1
    monkeypatch.setenv("SFHLAB_CORES", "all")
    with pytest.raises(InputError, match="SFHLAB_CORES"):
        cores()


SCRIPT = """
import os, time
from sfhlab.support.workers import Pool

def sleep_if_a_worker(parent, path):
    if os.getpid() != parent:
        with open(path, "w") as file:
            file.write(f"{os.getpid()}.")
        time.sleep(1000)

print("the script ran", flush=True)
pool = Pool()
while True:
    pool.call(sleep_if_a_worker, os.getpid(), "pid")
    time.sleep(0.01)
"""


def test_a_script_needs_no_main_guard_and_a_busy_worker_ends_with_it(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    end, file = time.monotonic() + PATIENCE, tmp_path / "pid"
    command = [sys.executable, "script.py"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as parent:
        while time.monotonic() < end and not (file.exists() and file.read_text().endswith(".")):
            time.sleep(0.05)
        parent.kill()
        assert parent.stdout.read() == "the script ran\n"

    def is_alive(pid):
        try:
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    worker = int(file.read_text()[:-1])
    while time.monotonic() < end and is_alive(worker):
        time.sleep(0.05)
    assert not is_alive(worker)


@pytest.mark.slow
def test_a_fit_has_the_same_draws_with_workers_as_without(stars, monkeypatch, caplog):
    settings = {"av": "0.4:0.6", "binary_fraction": "0.3+-0.1", "model_field": True, "seed": 1}
    asked, ask = [], workers.Worker.ask
    monkeypatch.setattr(workers.Worker, "ask", lambda *a: asked.append(a[1]) or ask(*a))
    two = sfhlab.fit(stars, paper.SETTINGS, steps=2000, chains=3, **settings).posterior
    assert asked.count(workers._call) > 10 and "worker" not in caplog.text
    monkeypatch.setenv("SFHLAB_CORES", "1")
    asked.clear()
    one = sfhlab.fit(stars, paper.SETTINGS, steps=2000, chains=3, **settings).posterior
    assert workers._call not in asked
    for name, draws in (one.arrays | one.parameters).items():
        np.testing.assert_array_equal(draws, (two.arrays | two.parameters)[name], name)
