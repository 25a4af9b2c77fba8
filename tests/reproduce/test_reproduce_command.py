"""`sfhlab reproduce` on notebooks of a few lines: outcomes, kernels, and what it may replace."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import nbformat
import pytest

from sfhlab.cli import main

ODD = 'a "b" \\n {c} é\n$(d)'


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("papermill_runs").mkdir()


def add_run(name, code, **values):
    declared = "import os, pathlib, sys, time\noutput = None\ntext = ''"
    cells = [nbformat.v4.new_code_cell(source) for source in (declared, code)]
    cells[0].metadata["tags"] = ["parameters"]
    kernel = {"name": "not-installed", "display_name": "", "language": "python"}
    notebook = nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})
    nbformat.write(notebook, f"papermill_runs/{name}.ipynb")
    run = json.dumps({"notebook": f"{name}.ipynb"} | values)
    Path(f"papermill_runs/{name}.yaml").write_text(run)


def state(name, out="out"):
    return json.loads(Path(out, name, "run.json").read_text())


def test_a_run_without_its_data_is_skipped_with_the_reason(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("SFHLAB_DATA", str(tmp_path))
    monkeypatch.setenv("SFHLAB_CACHE", str(tmp_path))
    add_run("real", "1 / 0", needs=["ngc628/bubble.cat"])
    assert main(["reproduce", "--out", "out"]) == 0
    assert "real: skipped. It needs ngc628/bubble.cat, which --download" in capsys.readouterr().out
    assert "SFHLAB_DATA" in Path("out/index.html").read_text()
    add_run("real", "1 / 0", needs=["ngc628/buble.cat"])
    assert main(["reproduce", "--out", "out"]) == 2


@pytest.mark.parametrize("taken", ["out/a/notes.txt", "out/a", "out/index.html", "out"])
def test_what_it_did_not_make_is_never_replaced(taken, capsys):
    add_run("a", "")
    Path(taken).parent.mkdir(parents=True, exist_ok=True)
    Path(taken).write_text("mine")
    assert main(["reproduce", "--out", "out", "--overwrite"]) == 2
    assert "out" in capsys.readouterr().err and Path(taken).read_text() == "mine"


@pytest.mark.slow
def test_outcomes_kernel_and_overwriting(tmp_path, monkeypatch, capsys):
    decoy = tmp_path / "jupyter" / "kernels" / "python3"
    decoy.mkdir(parents=True)
    (decoy / "kernel.json").write_text('{"argv": ["false"], "display_name": "", "language": ""}')
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path / "jupyter"))
    write = "pathlib.Path(output, str(os.getpid())).write_text(sys.executable + text, 'utf-8')"
    add_run("good", write, text=ODD)
    add_run("broken", "1 / 0")
    add_run("refused", "import sfhlab\nraise sfhlab.InputError('Cause. Remedy.')")
    add_run("dead", "os._exit(1)")
    out = Path("my {out}")
    assert main(["reproduce", "--out", str(out)]) == 1
    printed = capsys.readouterr().out
    for line in ("good: finished", "broken: failed. ZeroDiv", "refused. Cause.", "dead: failed"):
        assert line in printed and line.split()[-1] in (out / "index.html").read_text()
    assert "ZeroDivisionError" in (out / "broken" / "broken.ipynb").read_text()
    (first,) = (out / "good").glob("[0-9]*")
    assert first.read_text("utf-8") == sys.executable + ODD

    assert main(["reproduce", "--out", str(out)]) == 2
    assert "name only the other runs: broken dead refused" in capsys.readouterr().err
    (out / "good" / "notes.txt").write_text("mine")
    assert main(["reproduce", "good", "refused", "--out", str(out), "--overwrite"]) == 2
    assert not first.exists() and (out / "good" / "notes.txt").exists()
    assert "notes.txt" not in state("good", out)["files"]
    assert "ZeroDiv" in (out / "index.html").read_text()


@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
def test_ctrl_c_is_heard_when_the_system_gives_it_to_another_thread(monkeypatch):
    def run_until_stopped(run, out, profile, workers, advance):
        time.sleep(0.2)  # for the main thread to begin its wait
        signal.pthread_kill(threading.get_ident(), signal.SIGINT)
        heard.append(any(time.sleep(0.05) or workers.stopped for _ in range(400)))

    add_run("long", "")
    monkeypatch.setattr("sfhlab.reproduce.execute._run", run_until_stopped)
    heard, before = [], signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert main(["reproduce", "--out", "out"]) == 130 and heard == [True]
    finally:
        signal.signal(signal.SIGINT, before)


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
def test_ctrl_c_ends_the_kernels_and_the_run_can_be_repeated():
    add_run("long", "while True:\n    pathlib.Path('beat').touch()\n    time.sleep(0.1)")
    command = [sys.executable, "-m", "sfhlab", "reproduce", "--out", "out"]

    def hear():  # a test that is started in the background inherits a deaf ear
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    def beating():
        Path("beat").unlink(missing_ok=True)
        time.sleep(1)
        return Path("beat").exists()

    with subprocess.Popen(command, preexec_fn=hear) as process:
        started = any(beating() for _ in range(120))
        process.send_signal(signal.SIGINT)
        try:
            assert process.wait(30) == 130 and started
        finally:
            process.kill()
    assert not all(beating() for _ in range(15))
    assert state("long")["status"] == "unfinished"
    add_run("long", "")
    assert main(["reproduce", "--out", "out"]) == 0
    assert sorted(os.listdir("out/long")) == ["long.ipynb", "run.json"]
