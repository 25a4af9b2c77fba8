"""A result that shows and saves itself."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from sfhlab.results import storage, words
from sfhlab.results.folder import write
from sfhlab.settings import Settings
from sfhlab.summaries import pooling
from sfhlab.summaries.fitted import Fitted


class Result(Fitted):
    """What `fit` returns and `load` reopens. See docs/results.md for its tables and files."""

    def save(self, folder: str | Path, *, overwrite: bool = False, figures: bool = True) -> Path:
        """Write `result.npz`, `summary.json`, the tables as CSV, and the figures as PNG and PDF."""
        folder = Path(folder).expanduser()
        write(self, folder, overwrite, figures)
        return folder

    def __repr__(self) -> str:
        return words.text(self)

    def _repr_html_(self) -> str:
        return words.page(self)


def load(path: str | Path) -> Result:
    """Reopen a saved result, from its folder or its `result.npz`."""
    path = Path(path).expanduser()
    parts = storage.read(path / "result.npz" if path.is_dir() else path)
    if "libraries" not in parts:
        return Result(**parts)
    fits = {name: Result(**own) for name, own in parts["libraries"].items()}
    return combine(parts["settings"], fits, parts["notes"])


def combine(settings: Settings, fits: Mapping[str, Result], notes: Sequence[str]) -> Result:
    """Several libraries' fits as one. It has the worst one's grade, and the first one's check."""
    own, first = list(fits.values()), next(iter(fits.values()))
    posterior = pooling.pool([found.posterior for found in own])
    name, worst = max(fits.items(), key=lambda item: item[1].fitness.severity)
    cause = f"{worst.fitness.cause} (with {name})" if worst.fitness.cause else ""
    warnings = [
        warning if all(warning in other.warnings for other in own) else f"With {name}: {warning}"
        for name, found in fits.items()
        for warning in found.warnings
    ]
    if len({found.n_episodes for found in own}) > 1:
        counts = ", ".join(f"{name} {found.n_episodes}" for name, found in fits.items())
        warnings.append(
            f"The libraries differ on the number of episodes ({counts}), so the table of episodes "
            "leans on some of them. The main age and the history do not."
        )
    tracks = np.concatenate([found._arrays["isochrones"] for found in own])
    models = "; ".join(found.provenance["models"] for found in own)
    checksums = {
        f"models ({k})": found.provenance["checksums"]["models"] for k, found in fits.items()
    }
    checksums |= {k: value for k, value in first.provenance["checksums"].items() if k != "models"}
    return Result(
        settings=settings,
        posterior=posterior,
        likelihood=pooling.average([found.likelihood for found in own], posterior),
        stars=first.stars,
        provenance=first.provenance | {"models": models, "library": "all", "checksums": checksums},
        notes=tuple(dict.fromkeys([*(note for found in own for note in found.notes), *notes])),
        warnings=tuple(dict.fromkeys(warnings)),
        p_value=first.p_value,
        fitness=replace(worst.fitness, cause=cause),
        _arrays=first._arrays | {"isochrones": tracks},
        libraries=dict(fits),
    )
