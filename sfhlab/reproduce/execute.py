"""Execute runs side by side, each into its own folder, and keep `run.json` about each."""

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from functools import partial
from pathlib import Path
from typing import Any

from tqdm import tqdm

import sfhlab
from sfhlab.reproduce import index
from sfhlab.reproduce.index import STATE, read_state
from sfhlab.reproduce.runs import Run
from sfhlab.support.errors import InputError
from sfhlab.support.files import atomic, require_writable
from sfhlab.support.workers import cores

BAR = "{percentage:3.0f}%|{bar}| {elapsed} {desc}"
# The runs share the cores, and the sampler has threads of its own.
ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"), "1")


def reproduce(
    runs: Sequence[Run],
    out: Path,
    *,
    profile: str | None = None,
    jobs: int | None = None,
    download: bool = False,
    overwrite: bool = False,
    quiet: bool = False,
) -> int:
    """The exit status: 0, or 2 if notebooks refused their input, or 1 if any failed otherwise."""
    _claim(runs, out, overwrite)
    began, ready, states = time.monotonic(), [], []
    print(f"Runs from {', '.join(dict.fromkeys(str(run.path.parent) for run in runs))}")
    for run in runs:
        if not (reason := _missing(run, download)):
            ready.append(run)
            continue
        print(f"{run.name}: skipped. {reason}")
        if read_state(out / run.name).get("status", "skipped") == "skipped":
            _write_state(out / run.name, {"status": "skipped", "reason": reason, "files": []})

    at_once = max(min(jobs or cores(), len(ready)), 1)
    workers, shares = _Workers(max(cores() // at_once, 1)), dict[str, float]()
    bar = tqdm(total=len(ready), bar_format=BAR, disable=quiet or None, leave=False)

    def advance(name: str, share: float) -> None:
        with bar.get_lock():
            shares[name] = share
            bar.n = sum(shares.values())
            bar.set_description_str(", ".join(key for key, done in shares.items() if done < 1))

    with bar, ThreadPoolExecutor(at_once) as pool:
        try:
            started = {
                pool.submit(_run, run, out, profile, workers, partial(advance, run.name)): run
                for run in ready
            }
            for future in _as_they_end(set(started)):
                states.append(future.result())
                count = f"[{len(states)}/{len(ready)}]"
                tqdm.write(f"{count} {started[future].name}: {index.outcome(states[-1])}")
                sys.stdout.flush()
        finally:
            workers.stop()
            pool.shutdown(cancel_futures=True)
            index.write(out)
    print(f"Took {time.monotonic() - began:.0f} s. Open {out / 'index.html'}")
    statuses = {state["status"] for state in states}
    return 1 if "failed" in statuses else 2 if "refused" in statuses else 0


def _as_they_end(running: set[Future[Any]]) -> Iterator[Future[Any]]:
    """In short waits, since an endless one misses a Ctrl-C that lands on another thread."""
    while running:
        ended, running = wait(running, 0.2, FIRST_COMPLETED)
        yield from ended


def _claim(runs: Sequence[Run], out: Path, overwrite: bool) -> None:
    """Refuse, before any work is spent, to replace anything that was not offered."""
    require_writable(out)
    folders = [out / run.name for run in runs]
    foreign = [
        folder
        for folder in folders
        if folder.exists() and not read_state(folder) and (folder.is_file() or os.listdir(folder))
    ]
    if foreign := foreign + index.foreign(out):
        raise InputError(f"sfhlab reproduce did not make {foreign[0]}. Choose another --out.")
    done = [folder.name for folder in folders if read_state(folder).get("status") == "finished"]
    if done and not overwrite:
        rest = [run.name for run in runs if run.name not in done]
        raise InputError(
            f"{out} already holds {', '.join(done)}. Choose another --out, or give --overwrite"
            + (f", or name only the other runs: {' '.join(rest)}" if rest else ".")
        )


def _missing(run: Run, download: bool) -> str:
    """Why the public data of a run are not at hand; empty if they are."""
    for name in run.needs:
        try:
            sfhlab.datasets.fetch(name, download=download)
        except InputError as error:
            if download or name not in sfhlab.datasets.NAMES:
                raise InputError(f"The run {run.name} needs {name}. {error}") from None
            return f"It needs {name}, which --download fetches. {error}"
    return ""


def _files(folder: Path) -> set[str]:
    found = (path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())
    return set(found) - {STATE}


def _write_state(folder: Path, state: dict[str, Any]) -> None:
    with atomic(folder / STATE, overwrite=True) as temporary:
        temporary.write_text(json.dumps({"sfhlab": sfhlab.__version__} | state, indent=2) + "\n")


def _clear(folder: Path) -> set[str]:
    """Remove what an earlier run wrote, and return the files that someone else put there."""
    state, present = read_state(folder), _files(folder)
    # A run that was killed could not list its files, but had listed the others.
    written = state["files"] if "files" in state else present - set(state.get("others", ()))
    for name in present.intersection(written):
        (folder / name).unlink()
    return _files(folder)


def _run(
    run: Run, out: Path, profile: str | None, workers: "_Workers", advance: Callable[[float], None]
) -> dict[str, Any]:
    folder, began = out / run.name, time.monotonic()
    others, parameters = _clear(folder), run.parameters(folder, profile)
    state: dict[str, Any] = {"notebook": f"{run.name}.ipynb", "parameters": parameters}
    _write_state(folder, state | {"status": "unfinished", "others": sorted(others)})
    advance(0)
    job = {"notebook": str(run.notebook), "target": str(folder / f"{run.name}.ipynb")}
    state |= workers.execute(job | {"parameters": parameters}, advance)
    state |= {
        "seconds": round(time.monotonic() - began, 1),
        "files": sorted(_files(folder) - others),
    }
    _write_state(folder, state)
    advance(1)
    return state


class _Workers:
    """The processes that execute notebooks. A kernel ends when its process does."""

    def __init__(self, cores_each: int) -> None:
        self.env = ONE_THREAD | dict(os.environ) | {"SFHLAB_CORES": str(cores_each)}
        self.processes: list[subprocess.Popen[str]] = []
        self.stopped, self.lock = False, threading.Lock()

    def stop(self) -> None:
        with self.lock:
            self.stopped = True
            for process in self.processes:
                process.kill()

    def execute(self, job: dict[str, Any], advance: Callable[[float], None]) -> dict[str, Any]:
        outcome: dict[str, Any] = {"status": "finished"}
        with tempfile.TemporaryFile("w+", errors="replace") as log:
            with self.lock:
                if self.stopped:
                    return {"status": "unfinished"}
                process = subprocess.Popen(
                    [sys.executable, "-P", "-m", "sfhlab.reproduce.worker"],
                    stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log,
                    text=True, errors="replace", env=self.env,
                )  # fmt: skip
                self.processes.append(process)
            with process:
                assert process.stdin and process.stdout
                with process.stdin:
                    json.dump(job, process.stdin)
                for line in process.stdout:  # the kernel may write here too
                    if line.startswith('{"done": '):
                        advance(min(json.loads(line)["done"], 0.99))
                    elif line.startswith('{"error": '):
                        message = json.loads(line)
                        status = "refused" if message["refused"] else "failed"
                        outcome = {"status": status, "reason": message["error"]}
            if not process.returncode:
                return outcome
            log.seek(0)
            last = log.read().strip().rpartition("\n")[-1] or f"Exit status {process.returncode}."
            return (
                {"status": "unfinished"} if self.stopped else {"status": "failed", "reason": last}
            )
