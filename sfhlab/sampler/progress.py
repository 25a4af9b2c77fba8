"""Advance chains in short stretches, between which they report, listen and save."""

import logging
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass

from tqdm import tqdm

from sfhlab.sampler import diagnostics
from sfhlab.sampler.chains import Chains
from sfhlab.sampler.checkpoint import Checkpoint
from sfhlab.sampler.loop import advance
from sfhlab.sampler.posterior import Posterior

log = logging.getLogger("sfhlab")
STRETCH = 0.4  # seconds between looks at the chains
FIRST_LINE, LINE_GROWTH, LONGEST_SILENCE = 5.0, 1.5, 60.0  # seconds between lines in a log
LEAST_DRAWS = 20  # of each chain, for an R-hat
CHECKPOINT_EVERY = 10.0  # seconds


@dataclass(frozen=True)
class Progress:
    """A run at one moment. `posterior()` copies out the draws so far, or None in burn-in."""

    step: int
    target: int  # the end, or the next test of convergence
    posterior: Callable[[], Posterior | None]
    stage: str = "Sampling"  # or "Warm-up" or "Burn-in"
    done: float = 0.0  # the share of the whole run, by the present estimate of its length
    seconds_left: float = 0.0

    @property
    def time_left(self) -> str:
        seconds = self.seconds_left
        return (
            f"about {max(seconds, 1):.0f} s left"
            if seconds < 100
            else f"about {seconds / 60:.0f} min left"
        )


class Driver:
    """`expected_end` is the step at which the run seems likely to end, if past the next target.

    By default a terminal gets a bar, and anything else a line in the log now and then.
    """

    def __init__(
        self,
        run: Chains,
        saver: Checkpoint | None = None,
        progress: bool | None = None,
        callback: Callable[[Progress], bool | None] | None = None,
        discard: float = 0.0,
        galaxy: bool = False,
    ) -> None:
        self.run, self.saver, self.callback, self.discard = run, saver, callback, discard
        self.show = sys.stderr.isatty() if progress is None else progress
        self.logs = progress is None and not self.show and log.isEnabledFor(logging.INFO)
        self.galaxy, self.silence = galaxy, FIRST_LINE
        self.stride, self.saved, self.expected_end = 2000, time.monotonic(), 0

    def __enter__(self) -> "Driver":
        if not advance.signatures:  # compile, or load from the cache, before any bar is drawn
            self.run.run_to(self.run.steps + (self.run.steps < 0))
        self.began = time.monotonic(), self.run.steps
        self.logged = time.monotonic()
        layout = "{desc} {percentage:3.0f}%|{bar}|"
        self.bar = tqdm(total=1.0, bar_format=layout, disable=not self.show, leave=False)
        return self

    def __exit__(self, *_: object) -> None:
        self.bar.close()

    def _so_far(self) -> Posterior | None:
        return self.run.posterior(self.discard) if self.run.kept else None

    def _progress(self, target: int) -> Progress:
        run, end, (since, first) = self.run, max(self.expected_end, target), self.began
        stage = "Warm-up" if run.steps < 0 else "Burn-in" if run.steps < run.burn else "Sampling"
        left = (time.monotonic() - since) * (end - run.steps) / max(run.steps - first, 1)
        done = (run.warmup + run.steps) / (run.warmup + end)
        return Progress(max(run.steps, 0), target, self._so_far, stage, done, left)

    def _log(self, progress: Progress) -> None:
        parts = [f"{progress.done:.0%} done", progress.time_left]
        if (draws := self._so_far()) and draws.n_bursts.shape[1] >= LEAST_DRAWS:
            table = diagnostics.tested(diagnostics.diagnose(draws), self.galaxy)
            parts.insert(1, f"R-hat {table['r_hat'].max():.3f}")
        log.info("%s: %s", progress.stage, ", ".join(parts))
        self.logged = time.monotonic()
        self.silence = min(self.silence * LINE_GROWTH, LONGEST_SILENCE)

    def run_to(self, target: int) -> None:
        run = self.run
        while run.steps < target and not run.interrupted:
            before, start = run.steps, time.monotonic()
            run.run_to(min(before + self.stride, target))
            now, progress = time.monotonic(), self._progress(target)
            rate = (run.steps - before) / (now - start + 1e-4)
            self.stride = int(min(4 * self.stride, max(rate * STRETCH, 100)))
            self.bar.n = progress.done
            self.bar.set_description_str(f"{progress.stage}, {progress.time_left}")
            if self.logs and now - self.logged > self.silence:
                self._log(progress)
            if self.callback and self.callback(progress):
                run.interrupted = True
            if self.saver and now - self.saved > CHECKPOINT_EVERY:
                self.saver.save()
                self.saved = time.monotonic()
