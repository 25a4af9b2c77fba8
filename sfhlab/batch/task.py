"""One job and its folder. This is what a worker runs."""

import json
import logging
import shutil
import threading
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

import sfhlab
from sfhlab.batch.identity import Fingerprints
from sfhlab.batch.manifest import Job
from sfhlab.support.errors import InputError
from sfhlab.support.files import atomic

RECORD = "job.json"  # written last: the key and the files of the result beside it
TRACE = "error.txt"
_SAVING = threading.Lock()  # matplotlib is not safe in the threads of one worker


@dataclass(frozen=True)
class Task:
    job: Job
    key: str
    folder: Path
    figures: bool

    def is_done(self) -> bool:
        return self._holds_result(self.figures)

    def run(self) -> str:
        """Bring the folder up to date, and return why that failed, or "" if it did not."""
        try:
            self._check_inputs()
            self.folder.mkdir(parents=True, exist_ok=True)
            with _locked(self.folder / ".lock"):
                if not self.is_done():
                    self._save(self._result())
        except InputError as error:
            return str(error)
        except OSError as error:
            return f"{error}. Check the path, its permissions and the disk."
        except Exception as error:  # whatever it is, the other jobs go on
            with suppress(OSError, InputError), atomic(self.folder / TRACE, overwrite=True) as file:
                file.write_text(traceback.format_exc(), "utf-8")
            return f"{type(error).__name__}: {error}. The traceback is in {self.folder / TRACE}."
        return ""

    def _holds_result(self, figures: bool) -> bool:
        try:
            record = json.loads((self.folder / RECORD).read_bytes())
            sizes = {name: (self.folder / name).stat().st_size for name in record["files"]}
            whole = sizes == record["files"] and record["figures"] >= figures
            return whole and record["key"] == self.key
        except (OSError, ValueError, KeyError, TypeError):
            return False

    def _check_inputs(self) -> None:
        if Fingerprints().key(self.job) != self.key:
            raise InputError(
                "An input changed while the batch ran, or the worker has other files or another "
                "version of sfhlab. Run the batch again."
            )

    def _result(self) -> "sfhlab.Result":
        if self._holds_result(figures=False):
            return sfhlab.load(self.folder)
        checkpoint = self.folder / f"checkpoint-{self.key[:12]}.npz"
        try:
            return self._fit(checkpoint)
        except InputError as error:
            if not checkpoint.exists() or str(checkpoint) not in str(error):
                raise
        # It is damaged, or from a processor that rounds otherwise.
        checkpoint.unlink()
        return self._fit(checkpoint)

    def _fit(self, checkpoint: Path) -> "sfhlab.Result":
        verb = "Resuming" if checkpoint.exists() else "Fitting"
        logging.getLogger("sfhlab").info("%s %s", verb, self.job.name)
        result = sfhlab.fit(
            self.job.catalog, self.job.settings, checkpoint=checkpoint, progress=False
        )
        if result.posterior.stopped == "interrupted":
            raise KeyboardInterrupt
        return result

    def _save(self, result: "sfhlab.Result") -> None:
        from sfhlab.results.folder import FILES

        self._check_inputs()
        (self.folder / RECORD).unlink(missing_ok=True)
        with _SAVING:
            result.save(self.folder, overwrite=True, figures=self.figures)
        # Figures are left out, so that deleting one does not cost a fit.
        files = [self.folder / name for name in FILES if "/" not in name]
        sizes = {file.name: file.stat().st_size for file in files if file.exists()}
        with atomic(self.folder / RECORD, overwrite=True) as temporary:
            temporary.write_text(
                json.dumps({"key": self.key, "figures": self.figures, "files": sizes}, indent=2)
            )
        for litter in (*self.folder.glob("*checkpoint-*.npz"), self.folder / TRACE):
            litter.unlink(missing_ok=True)
        for draft in self.folder.glob(".saving-*"):
            shutil.rmtree(draft, ignore_errors=True)


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Wait for any other process on this job, such as a worker whose client was killed.

    The lock dies with its process. Where there are no locks, both write the same files.
    """
    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):
            stack.enter_context(FileLock(path, fallback_to_soft=False))
        yield
