"""A wheel, installed away from the checkout, carries the notebooks and reproduces a run."""

import json
import os
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name != "posix", reason="uses bin/")]


def test_init_and_reproduce_work_from_a_wheel(tmp_path):
    def run(*command, cwd=tmp_path):
        done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    tools, pip = tmp_path / "env" / "bin", (sys.executable, "-m", "pip")
    run(*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT)
    venv.create(tools.parent, symlinks=True)
    run(*pip, "--python", tools / "python", "install", "--no-deps", *tmp_path.glob("*.whl"))
    # Only the dependencies are borrowed: a folder named in a .pth file has its own ones ignored.
    (packages,) = tools.parent.glob("lib/python*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    assert run(tools / "python", "-c", "import sfhlab; print(sfhlab.__file__)").startswith(
        str(packages)
    )

    assert all((packages / "sfhlab" / name).exists() for name in ("py.typed", "__init__.pyi"))
    run(tools / "sfhlab", "demo")
    assert (tmp_path / "output/demo/figures/overview.png").exists()

    listed = run(tools / "sfhlab", "reproduce", "--list").splitlines()
    assert {line.split(":")[0] for line in listed} == {
        p.stem for p in ROOT.glob("papermill_runs/*.yaml")
    }
    run(tools / "sfhlab", "init", "work")
    work = tmp_path / "work"
    with open(work / "papermill_runs" / "population2.yaml", "a") as stream:
        stream.write("stars: 120\n")
    run(tools / "sfhlab", "reproduce", "population2", "--profile", "quick", cwd=work)
    found = json.loads((work / "output/reproduction/population2/numbers.json").read_text())
    assert found["fits"]["main"]["stars_used"] == 120
    assert found["fits"]["main"]["bursts"][0]["time_myr"]["mode"] < 27
    assert "Figure 8" in (work / "output/reproduction/index.html").read_text(encoding="utf-8")
