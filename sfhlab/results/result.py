"""A result that shows and saves itself."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sfhlab.results import storage, summary_json, words
from sfhlab.results.folder import write
from sfhlab.settings import Settings
from sfhlab.summaries import pooling
from sfhlab.support.flags import as_parameters
from sfhlab.tables.fitted import Fitted

if TYPE_CHECKING:
    from xarray import DataTree


class Result(Fitted):
    """A finished fit, as `fit` returns it and `load` reopens it.

    An estimate has a `median` with the percentiles `p16` and `p84`, and a `mode` with the shortest
    68% interval, `lo` to `hi`. M is the number of bursts. Tables of simulated stars have a `data`
    column that says so.

    Attributes
    ----------
    settings : Settings
        Those of the fit, with its seed.
    posterior : Posterior
        The draws.
    likelihood : Likelihood
        Averaged over the draws of any free parameters.
    stars : pandas.DataFrame
        The fitted stars: ids, positions, and each axis and its error `e_NAME`, in mag.
    notes, warnings : tuple of str
        What was assumed, and what to check.
    p_value : float
        That of the posterior predictive check.
    fitness : Fitness
        What sets the grade. `misfit` is the rms fractional residual of the counts, `strays` the
        fraction of contaminants, `strain` the tension with the priors in standard deviations, and
        `gain` the rise in log-likelihood per star from correcting one likely mistake.
    provenance : dict
        The catalogue's name, counts of rows, checksums and versions.
    libraries : dict
        With `library="all"`, each library's own result.

    Examples
    --------
    >>> print(result.verdict)
    >>> result.quoted()
    """

    def save(self, folder: str | Path, *, overwrite: bool = False, figures: bool = True) -> Path:
        """Write the result, its tables and figures, and the table and methods for a paper.

        Parameters
        ----------
        folder : str or Path
            It is made if need be. docs/results.md lists its files.
        overwrite : bool
            Replace a result that is there.
        figures : bool
            Draw the figures, as PNG and PDF. They take most of the time.

        Returns
        -------
        Path
            The folder, which `sfhlab.load` reopens.

        Raises
        ------
        InputError
            If the folder holds a result already, or cannot be written.

        Examples
        --------
        >>> result.save("my_fit", figures=False)
        """
        folder = Path(folder).expanduser()
        write(self, folder, overwrite, figures)
        return folder

    def summary(self) -> dict[str, Any]:
        """The headline numbers, as `summary.json` holds them.

        Returns
        -------
        dict
            Plain values, under the keys that docs/results.md lists. Each estimate has `mode`,
            `lo`, `hi`, `median`, `p16` and `p84`, in the unit that ends its key.

        Examples
        --------
        >>> result.summary()["mass_formed_msun"]["median"]
        """
        return summary_json.build(self)

    def to_arviz(self) -> "DataTree":
        """The draws in ArviZ's format.

        Returns
        -------
        xarray.DataTree
            Its `posterior` has, with dimensions (chain, draw): `n_bursts`, `t50_myr`, `t90_myr`,
            `mass_formed_msun`, `recent_rate_msun_yr` and each free parameter. Unless the fit is
            of a galaxy it has `n_episodes` and `main_age_myr` too. If several episodes are most
            probable it has `episode_1_age_myr` and so on; draws with another number are divided at
            the same typical ages. `sample_stats` has `total_log_likelihood`. With several
            libraries, each has its own chains.

        Examples
        --------
        >>> result.to_arviz().posterior["t50_myr"].median("draw")
        """
        import xarray

        shape, size = self.posterior.n_bursts.shape, self.posterior.n_bursts.size
        groups = {
            "posterior": self._per_draw(size),
            "sample_stats": {"total_log_likelihood": self.posterior.log_likelihood},
        }
        coords = {"chain": np.arange(shape[0]), "draw": np.arange(shape[1])}
        attrs = {"inference_library": "sfhlab", "catalog": self.provenance["catalog"]}
        attrs |= {"data": self.label} if self.label else {}
        tree = xarray.DataTree()
        for group, values in groups.items():
            # In a tree, a slash in a name would start a path.
            arrays = {
                k.replace("/", "_"): ((*coords,), x.reshape(shape)) for k, x in values.items()
            }
            tree[group] = xarray.DataTree(xarray.Dataset(arrays, coords, attrs))
        return tree

    def __repr__(self) -> str:
        return words.text(self)

    def _repr_pretty_(self, printer: Any, _: bool) -> None:
        printer.text(as_parameters(words.text(self)))

    def _repr_html_(self) -> str:
        return words.page(self)


def load(path: str | Path) -> Result:
    """Reopen a result that this or any earlier release saved.

    Parameters
    ----------
    path : str or Path
        Its folder, or its `result.npz`.

    Returns
    -------
    Result
        As `fit` returned it.

    Raises
    ------
    InputError
        If the file is missing, damaged or from a later release.

    Examples
    --------
    >>> result = sfhlab.load("my_fit")
    """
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
    doubts = [doubt for found in own for doubt in found.fitness.doubts]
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
        fitness=replace(worst.fitness, cause=cause, doubts=tuple(dict.fromkeys(doubts))),
        _arrays=first._arrays | {"isochrones": tracks} | pooling.stars([x._arrays for x in own]),
        libraries=dict(fits),
    )
