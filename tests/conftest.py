import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import sfhlab
from sfhlab import paper

ROOT = Path(__file__).resolve().parent.parent
os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("SFHLAB_DATA", str(ROOT.parent / "shared" / "data"))
if "PYTEST_XDIST_WORKER" in os.environ:  # the tests already run on every core
    os.environ.setdefault("SFHLAB_CORES", "1")


def pytest_sessionstart(session):
    """Compile the sampler and the models side by side, or each worker would compile them both."""
    if session.config.getoption("numprocesses", None):
        script = Path(__file__).with_name("compile_kernels.py")
        env = os.environ | {"SFHLAB_CORES": "1"}
        jobs = [
            subprocess.Popen([sys.executable, script, x], env=env) for x in ("sampler", "models")
        ]
        for job in jobs:
            job.wait()


@pytest.fixture(scope="session")
def data():
    """The folder of public data. Without it a test skips, but in CI it fails."""
    folder = Path(os.environ["SFHLAB_DATA"]).resolve()
    if not (folder / "catalogs").is_dir():
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"no public data in {folder}: set SFHLAB_DATA")
    return folder


@pytest.fixture(scope="session")
def stars():
    """200 simulated stars of the paper's Population 1; `file` and `result` are of them."""
    return sfhlab.simulate(paper.POPULATION_1, paper.SETTINGS, stars=200, seed=1)


@pytest.fixture(scope="session")
def file(stars, tmp_path_factory):
    path = tmp_path_factory.mktemp("stars") / "<b>stars.csv"
    table = stars.to_frame().assign(x=np.arange(200.0), y=np.arange(200.0) % 7)
    table.insert(0, "id", ["007", "=1+1", "<b>", "5853498713190525696", *map(str, range(196))])
    table.to_csv(path, index=False)
    return path


@pytest.fixture(scope="session")
def result(file):
    return sfhlab.fit(file, paper.SETTINGS, steps=40_000, chains=2, seed=1, time=(0, 120))
