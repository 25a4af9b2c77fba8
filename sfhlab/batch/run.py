"""A batch: find what is missing or changed, have it fitted, and keep the table up to date."""

import logging
import os
import time
from collections.abc import Generator
from contextlib import closing
from pathlib import Path

from sfhlab.batch import cluster, table
from sfhlab.batch.identity import Fingerprints
from sfhlab.batch.manifest import read_manifest
from sfhlab.batch.task import Task
from sfhlab.readers import write_csv
from sfhlab.support.errors import InputError
from sfhlab.support.files import atomic
from sfhlab.support.workers import cores

log = logging.getLogger("sfhlab")
TABLE, JOBS, OWNER = "results.csv", "jobs", ".sfhlab-batch"
TABLE_EVERY = 10.0  # seconds
MAX_WORKERS = 512
MOST_LISTED = 20  # failures in the report


class Batch:
    """Each job is in one of `done`, `errors` and `pending`. Nothing is written before `run`."""

    def __init__(self, manifest: str | Path, out: str | Path | None, *, figures: bool) -> None:
        self.manifest = Path(os.path.expanduser(manifest))
        self.jobs = read_manifest(self.manifest)
        beside = self.manifest.with_name(f"{self.manifest.stem}-results")
        self.out = Path(os.path.expanduser(out or beside))
        self.done: dict[str, table.Row] = {}
        self.errors: dict[str, str] = {}
        self.pending: dict[str, Task] = {}
        fingerprints = Fingerprints()
        for job in self.jobs:
            try:
                key = fingerprints.key(job)
            except InputError as error:
                self.errors[job.name] = str(error)
                continue
            self.pending[job.name] = task = Task(
                job, key, self.out.absolute() / JOBS / job.name, figures
            )
            if task.is_done():
                self._record(task, "")
        self.kept = len(self.done)

    def plan(self) -> str:
        head = f"{len(self.pending)} to run, {self.kept} up to date, {len(self.errors)} unusable."
        return "\n".join([*(f"To run: {name}" for name in self.pending), *self._failures(), head])

    def run(
        self, *, serial: bool, scheduler: str | None, workers: int | None, overwrite: bool
    ) -> None:
        if workers is not None and not 1 <= workers <= MAX_WORKERS:
            raise InputError(f"--workers is {workers}. Give a number from 1 to {MAX_WORKERS}.")
        if scheduler is not None and not scheduler.strip():
            raise InputError("--scheduler is empty. Give an address, such as tcp://HOST:8786.")
        if not serial:
            cluster.require_dask()
        self._claim(overwrite)
        tasks = list(self.pending.values())
        log.info("%d of %d jobs to run", len(tasks), len(self.jobs))
        for name, error in self.errors.items():
            log.info("%s failed: %s", name, error)
        outcomes: Generator[tuple[Task, str], None, None]
        if serial or not tasks:
            outcomes = ((task, task.run()) for task in tasks)
        else:
            outcomes = cluster.run_tasks(tasks, scheduler, min(workers or cores(), len(tasks)))
        written = self._write_table()  # at once, so that no row describes earlier inputs
        try:
            with closing(outcomes):
                for count, (task, error) in enumerate(outcomes, 1):
                    error = self._record(task, error)
                    outcome = f"failed: {error}" if error else "done"
                    log.info("[%d/%d] %s %s", count, len(tasks), task.job.name, outcome)
                    if time.monotonic() - written > TABLE_EVERY:
                        written = self._write_table()
        finally:
            self._write_table()

    def report(self) -> str:
        rows = self.done.values()
        doubts = {
            "did not converge": sum(not row["converged"] for row in rows),
            "have warnings": sum(bool(row["warnings"]) for row in rows),
        }
        return "\n".join(
            [
                *self._failures(),
                f"{len(rows) - self.kept} done, {self.kept} up to date, {len(self.errors)} failed.",
                *(f"{count} of {len(rows)} {doubt}." for doubt, count in doubts.items() if count),
                f"The results are in {self.out / TABLE}",
            ]
        )

    def _failures(self) -> list[str]:
        lines = [f"{name} failed: {error}" for name, error in self.errors.items()]
        more = len(lines) - MOST_LISTED
        return lines[:MOST_LISTED] + [f"And {more} more failed."] * (more > 0)

    def _record(self, task: Task, error: str) -> str:
        name = task.job.name
        if not error:
            try:
                self.done[name] = table.numbers(task.folder)
            except (OSError, ValueError, KeyError) as cause:
                error = (
                    f"Cannot read the result in {task.folder} ({cause}). The workers must share "
                    "this file system; if they do, delete that folder and run the batch again."
                )
        if error:
            self.errors[name] = error
        del self.pending[name]
        return error

    def _claim(self, overwrite: bool) -> None:
        """A folder belongs to one manifest, whose later runs may replace what is in it."""
        owner, name = self.out / OWNER, os.fsencode(self.manifest.name)
        if (self.out / TABLE).resolve() == self.manifest.resolve():
            raise InputError(f"The results would replace {self.manifest}. Choose another --out.")
        if owner.is_file() and owner.read_bytes() == name:
            return
        if not overwrite and any((self.out / part).exists() for part in (TABLE, JOBS)):
            raise InputError(
                f"{self.out} holds results that are not from {self.manifest.name}. Choose "
                "another folder (--out), or ask to overwrite (--overwrite)."
            )
        with atomic(owner, overwrite=True) as temporary:
            temporary.write_bytes(name)

    def _write_table(self) -> float:
        rows = []
        for job in self.jobs:
            error = self.errors.get(job.name, "")
            status = "done" if job.name in self.done else "failed" if error else "pending"
            catalog = str(job.values.get("catalog") or "")
            rows.append(
                {"name": job.name, "status": status, "catalog": catalog, "error": error}
                | self.done.get(job.name, {})
            )
        write_csv(table.collect(rows), self.out / TABLE)
        return time.monotonic()
