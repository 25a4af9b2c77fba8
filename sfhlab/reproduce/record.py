"""The folder in which a notebook keeps its figures, tables and numbers as it makes them."""

import json
import textwrap
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

import sfhlab
from sfhlab import plots, report
from sfhlab.problem import Problem
from sfhlab.readers import write_csv
from sfhlab.reproduce.index import NUMBERS
from sfhlab.reproduce.latex import to_latex
from sfhlab.results import storage
from sfhlab.results.result import Result
from sfhlab.sampler import diagnostics
from sfhlab.sampler.run import ESS_RANGE
from sfhlab.support.errors import InputError
from sfhlab.support.files import atomic
from sfhlab.tables import answer

AGREEMENT = 0.03  # between any two chains, in each P(M)
HELD = 8.0  # as `extra_bursts`, it keeps M near the most that is allowed
LEAST_ODDS_STEPS = 500_000  # fewer seldom cross between shapes that fit differently


class Record:
    """Writes `figures/`, `tables/`, `fits/` and `numbers.json`, and replaces only what it wrote.

    Without `output` it takes a new folder, output/`name`-1 or the next number that is free.
    `label` marks every table, as a result's own label marks its figures.
    """

    def __init__(self, output: str | None, name: str, label: str, overwrite: bool = False) -> None:
        fresh = (Path("output", f"{name}-{number}") for number in count(1))
        self.folder = Path(str(output or next(p for p in fresh if not p.exists()))).expanduser()
        if (self.folder / NUMBERS).exists() and not overwrite:
            raise InputError(
                f"{self.folder} already holds results. Set output to another folder or to None, "
                "or set overwrite to True."
            )
        self.label, self._overwrite, self._written = label, overwrite, set[str]()
        self._numbers: dict[str, Any] = {"sfhlab": sfhlab.__version__, "label": label}
        self._save()
        print(f"Files go to {self.folder}")

    def _claim(self, stem: str, *kinds: str) -> Path:
        for path in (self.folder / f"{stem}.{kind}" for kind in kinds):
            if path.exists() and stem not in self._written and not self._overwrite:
                raise InputError(f"{path} exists. Move it, or set overwrite to True.")
        self._written.add(stem)
        return self.folder / stem

    def _save(self) -> None:
        with atomic(self.folder / NUMBERS, overwrite=True) as temporary:
            temporary.write_text(json.dumps(self._numbers, indent=2) + "\n")

    def _keep(self, group: str, name: str, value: Any) -> None:
        self._numbers.setdefault(group, {})[name] = value
        self._save()

    def note(self, name: str, text: str) -> None:
        """Print a finding, and keep it for the index."""
        self._keep("notes", name, text)
        print(text)

    def figure(self, name: str, figure: Figure, caption: str) -> Figure:
        """Save as PNG and PDF, and return the figure for the notebook to show."""
        plots.save(figure, self._claim(f"figures/{name}", "png", "pdf"), overwrite=True)
        self._keep("captions", f"figures/{name}", caption)
        return figure

    def table(self, name: str, table: pd.DataFrame, caption: str) -> pd.DataFrame:
        """Save as CSV and LaTeX, and return the table for the notebook to show."""
        table = table.assign(data=self.label) if self.label else table
        stem = self._claim(f"tables/{name}", "csv", "tex")
        write_csv(table, f"{stem}.csv")
        with atomic(f"{stem}.tex", overwrite=True) as temporary:
            mark = f" Data: {self.label}." if self.label else ""
            text = to_latex(table.drop(columns="data", errors="ignore"), caption + mark)
            temporary.write_text(text, encoding="utf-8")
        self._keep("captions", f"tables/{name}", caption)
        return table

    def fit(self, name: str, problem: Problem, **changes: Any) -> Result:
        """Sample, print the answer and the verdict, and save a result for `sfhlab.load`."""
        result = self.fit_quietly(name, problem, **changes)
        print(f"{name}: {answer.headline(result)} P(M) is {answer.chances(result.p_bursts())}.")
        print(textwrap.indent(report.verdict(result), "  "))
        return result

    def fit_quietly(self, name: str, problem: Problem, **changes: Any) -> Result:
        """The same, for a result that the notebook shows itself."""
        result = sfhlab.fit(problem, progress=False, **changes)
        while _needs_more_draws(result):
            ess = min(3 * int(result.diagnostics()["ess"].min()), ESS_RANGE[1])
            changes["ess"] = ess
            result = sfhlab.fit(problem, progress=False, **changes)
        with atomic(f"{self._claim(f'fits/{name}', 'npz')}.npz", overwrite=True) as temporary:
            storage.write(result, temporary)
        spread = diagnostics.chain_spread(result.posterior)
        self._keep("fits", name, result.summary() | {"chain_spread": spread})
        return result

    def given(self, name: str, problem: Problem, result: Result, m: int) -> Result:
        """A result whose most probable number of bursts is `m`: this one, or else a new one.

        That one's prior favours `m` and allows no more, which leaves the posterior given `m` alone.
        """
        if result.n_bursts == m:
            return result
        held = {"max_bursts": m, "extra_bursts": HELD, "shape": result.settings.shape}
        found = self.fit_quietly(f"{name}_up_to_{m}", problem, **held)
        chains = "which converged" if found.converged else "which has NOT converged"
        print(f"{name}: M = {m} is not the most probable, so it gets a fit of its own, {chains}.")
        return found

    def odds(self, problem: Problem, first: str, second: str) -> None:
        """Measure, print and keep the posterior odds of one burst shape over another."""
        problem = problem.update(shape=first)
        steps = max((problem.settings.steps or 0) // 2, LEAST_ODDS_STEPS)  # for four chains
        odds = sfhlab.compare_shapes(
            problem.likelihood, problem.prior, second,
            steps=steps, seed=problem.settings.seed, progress=False,
        )  # fmt: skip
        finite = {key: value if value == value else None for key, value in vars(odds).items()}
        self._keep("odds", f"{first}/{second}", finite)
        self.note("odds", f"Posterior odds: {odds}")


def _needs_more_draws(result: Result) -> bool:
    """P(M) is compared with the paper's, so it must be surer than convergence alone makes it."""
    posterior = result.posterior
    if posterior.stopped != "converged" or posterior.moving or posterior.ess == ESS_RANGE[1]:
        return False
    return diagnostics.chain_spread(posterior) > AGREEMENT
