"""Quick look, Run and Stop: one fit at a time in a background thread, with its progress."""

import logging
import threading
import time
from collections.abc import Callable

import ipywidgets as w

from sfhlab.sampler.posterior import Posterior
from sfhlab.sampler.run import Progress
from sfhlab.workbench import markup
from sfhlab.workbench.controls import GROW
from sfhlab.workbench.jobs import JobQueue

log = logging.getLogger("sfhlab")
Listener = Callable[[Progress], bool]
Watcher = Callable[[Posterior], None]
Work = Callable[[Listener], Callable[[], None]]  # samples, and returns what shows the outcome
REDRAW = 0.7  # seconds between histories at first; it grows, to leave the cores to the chains
LEAST_DRAWS = 50
NO_DRAWS = "Stopped before any draw was kept."
REFUSED = "No new fit: see the message below."


class Superseded(Exception):
    """A newer run has taken this one's place."""


class StageLog:
    """Shows what the library logs from one thread, without changing what handlers receive."""

    def __init__(self, show: Callable[[str], None]) -> None:
        self.show, self.thread = show, threading.get_ident()

    def __enter__(self) -> None:
        with _logging:
            if not _listening:
                _level[:] = log.level, log.getEffectiveLevel()
                log.setLevel(min(logging.INFO, _level[1]))
                log.addFilter(_dispatch)
            _listening.append(self)

    def __exit__(self, *_: object) -> None:
        with _logging:
            _listening.remove(self)
            if not _listening:
                log.setLevel(_level[0])
                log.removeFilter(_dispatch)


_logging, _level = threading.Lock(), [0, 0]
_listening: list[StageLog] = []


def _dispatch(record: logging.LogRecord) -> bool:
    for stages in list(_listening):
        if stages.thread == record.thread:
            stages.show(record.getMessage())
    return record.levelno >= _level[1]


class Runner:
    """Stop keeps what has been sampled. Starting again abandons it. `run(True)` is a quick look."""

    def __init__(self, run: Callable[[bool], None], failed: Callable[[Exception], None]) -> None:
        self.jobs, self._failed, self._has_draws = JobQueue(failed), failed, False
        self._latest: object = None
        self._ended: Callable[[], None] = lambda: None
        self._stop = threading.Event()
        self.look = markup.button(
            "Quick look", lambda: run(True), "A rough fit in seconds, not to be quoted", icon="bolt"
        )
        self.run = markup.button(
            "Run", lambda: run(False), "Fit the history", icon="play", button_style="primary"
        )
        self.stop = markup.button(
            "Stop", self._ask_to_stop, "Stop, and keep the draws so far", icon="stop", disabled=True
        )
        self.follow = w.Checkbox(description="Refit as the prior changes", indent=False)
        self.bar = w.FloatProgress(max=1, layout={"flex": "0 1 160px", "visibility": "hidden"})
        self.status = markup.named(w.HTML(layout=GROW), "status")
        self.widget = w.HBox([self.look, self.run, self.stop, self.follow, self.bar, self.status])

    def say(self, words: str) -> None:
        self.status.value = markup.text(words)

    def forget_refusal(self) -> None:
        if self.status.value == markup.text(REFUSED):
            self.say("")

    def _ask_to_stop(self) -> None:
        """It answers at once. A stage that cannot be cut short ends in the background."""
        if not self.run.disabled:
            return
        self._stop.set()
        self._busy(False)
        if self._has_draws:
            return self.say("Stopped. Summarising the draws so far...")
        self._latest, self.jobs = None, JobQueue(self._failed)
        self._ended()
        self.say(NO_DRAWS)

    def start(self, work: Work, so_far: Watcher | None, ended: Callable[[], None]) -> None:
        """`so_far` is given the draws now and then, and `ended` is called however the run ends."""
        self._latest = self._stop = stop = threading.Event()
        self._has_draws, self._ended = False, ended
        self._busy(True)
        self.say("Starting...")
        self.jobs.submit("run", lambda: self._run(work, so_far, ended, stop))

    def _busy(self, busy: bool) -> None:
        self.look.disabled, self.run.disabled, self.stop.disabled = busy, busy, not busy
        self.bar.value, self.bar.layout.visibility = 0, "visible" if busy else "hidden"

    def _run(
        self, work: Work, so_far: Watcher | None, ended: Callable[[], None], stop: threading.Event
    ) -> None:
        began, due, outcome = time.monotonic(), 0.0, REFUSED

        def listen(now: Progress) -> bool:
            nonlocal due
            if self._latest is not stop:
                raise Superseded
            if not stop.is_set():
                self.bar.value, step = now.done, f"step {now.step:,}, " * bool(now.step)
                self.say(f"{now.stage}: {step}{now.time_left}")
            if so_far and (clock := time.monotonic()) >= due:
                draws = now.posterior()
                if draws is not None and draws.n_bursts.size >= LEAST_DRAWS:
                    due = clock + min(REDRAW + 0.15 * (clock - began), 5)
                    self._has_draws = True
                    so_far(draws)
            return stop.is_set()

        def enter(stage: str) -> None:
            if self._latest is not stop and stage == "Sampling":  # by now the likelihood is cached
                raise Superseded
            if not stop.is_set():
                self.say(f"{stage}...")

        try:
            with StageLog(enter):
                show = work(listen)
            if self._latest is stop:
                show()
                took = time.monotonic() - began
                outcome = f"{'Stopped after' if stop.is_set() else 'Finished in'} {took:.1f} s."
        except KeyboardInterrupt:
            outcome = NO_DRAWS
        except Superseded:
            pass
        finally:
            if self._latest is stop:
                self._busy(False)
                ended()
                self.say(outcome)
