"""`result.npz`: a zip of plain numpy arrays and one JSON text. See docs/results.md."""

import json
import zipfile
import zlib
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sfhlab.checks.grading import Fitness, strays
from sfhlab.likelihood import Component, Likelihood
from sfhlab.results.summary_json import FORMAT
from sfhlab.sampler.posterior import Posterior
from sfhlab.sampler.prior import Prior
from sfhlab.settings import Settings
from sfhlab.support.errors import InputError
from sfhlab.tables.fitted import Fitted

MAX_BYTES = 16e9  # unpacked
ARRAYS = ("q", "n", "edges", "counts", "membership", "q_layers", "n_layers", "region", "n_regions")
RUN = ("seed", "steps", "stopped", "moving", "ess", "divergences", "restarts")


def write(found: Fitted, path: Path) -> None:
    """A combination is kept as its libraries' fits, from which it is made again."""
    if found.libraries:
        parts = {name: _flattened(own) for name, own in found.libraries.items()}
        header = {"format": FORMAT, "settings": found.settings.to_dict(), "notes": found.notes}
        header["libraries"] = {name: own for name, (own, _) in parts.items()}
        arrays = {f"{name}/{k}": a for name, (_, own) in parts.items() for k, a in own.items()}
    else:
        header, arrays = _flattened(found)
    with open(path, "wb") as stream:
        np.savez_compressed(stream, header=json.dumps(header), allow_pickle=False, **arrays)


def _flattened(found: Fitted) -> tuple[dict[str, Any], dict[str, Any]]:
    posterior, likelihood = found.posterior, found.likelihood
    header = {
        "format": FORMAT,
        "settings": found.settings.to_dict(),
        "provenance": found.provenance,
        "notes": found.notes,
        "warnings": found.warnings,
        "p_value": found.p_value,
        "fitness": asdict(found.fitness),
        "prior": asdict(posterior.prior),
        "run": {name: getattr(posterior, name) for name in RUN},
        "effective_stars": likelihood.effective_stars,
        "components": [
            {k: v for k, v in vars(c).items() if k != "density"} for c in likelihood.components
        ],
    }
    groups: dict[str, dict[str, Any]] = {
        "posterior": posterior.arrays,
        "parameters": posterior.parameters,
        "likelihood": {
            name: array for name in ARRAYS if (array := getattr(likelihood, name)) is not None
        },
        "components": {c.name: c.density for c in likelihood.components},
        "stars": {
            name: column.to_numpy() if column.dtype.kind in "biuf" else np.array(column, dtype=str)
            for name, column in found.stars.items()
        },
        "arrays": found._arrays,
    }
    arrays = {
        f"{group}/{name}": a for group, members in groups.items() for name, a in members.items()
    }
    return header, arrays


def read(path: Path) -> dict[str, Any]:
    """The arguments of `Fitted`; or the settings, the notes and those of each of `libraries`."""
    try:
        with np.load(path, allow_pickle=False) as file:
            if sum(member.file_size for member in file.zip.infolist()) > MAX_BYTES:
                raise InputError(f"{path} unpacks to over {MAX_BYTES / 1e9:g} GB, the limit.")
            header = json.loads(str(file["header"]))
            if header["format"] > FORMAT:
                raise InputError(
                    f"{path} has format {header['format']}, and this sfhlab reads up to {FORMAT}. "
                    "Upgrade sfhlab."
                )
            return _rebuild(header, dict(file))
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"There is no {path}. Give the folder that a fit was saved to.") from None
    except (
        OSError,
        ValueError,
        KeyError,
        TypeError,
        EOFError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise InputError(
            f"{path} is damaged, or is not an sfhlab result. Give a fit's folder or its "
            "result.npz, and if that fails, copy it again or rerun the fit."
        ) from error


def _rebuild(header: dict[str, Any], arrays: dict[str, np.ndarray]) -> dict[str, Any]:
    def group(name: str) -> dict[str, Any]:
        return {k.split("/", 1)[1]: v for k, v in arrays.items() if k.startswith(f"{name}/")}

    if "libraries" in header:
        fits = {name: _rebuild(own, group(name)) for name, own in header["libraries"].items()}
        return {"settings": _settings(header), "notes": header["notes"], "libraries": fits}
    components = tuple(
        Component(density=arrays[f"components/{c['name']}"], **c | {"prior": tuple(c["prior"])})
        for c in header["components"]
    )
    likelihood = Likelihood(
        **group("likelihood"),
        components=components,
        effective_stars=header.get("effective_stars", 0.0),  # before format 5 there was no limit
    )
    posterior = Posterior(
        **group("posterior"),
        parameters=group("parameters"),
        edges=likelihood.edges,
        prior=Prior(**header["prior"]),
        **_with_tuples(header["run"]),
    )
    if header["format"] < FORMAT:  # saving again raises the format, and must not hide the sampler
        header["provenance"].setdefault("fitted_format", header["format"])
    if header["format"] == 1:
        header = _from_format_1(header, posterior, group("arrays"))
    return {
        "settings": _settings(header),
        "fitness": Fitness(**_with_tuples(header["fitness"])),
        "posterior": posterior,
        "likelihood": likelihood,
        "stars": pd.DataFrame(group("stars")),
        "provenance": header["provenance"],
        "notes": tuple(header["notes"]),
        "warnings": tuple(header["warnings"]),
        "p_value": header["p_value"],
        "_arrays": group("arrays"),
    }


def _with_tuples(record: dict[str, Any]) -> dict[str, Any]:
    return {name: tuple(x) if isinstance(x, list) else x for name, x in record.items()}


def _settings(header: dict[str, Any]) -> Settings:
    """Before format 5, M was uniform unless a prior was given for it, no fit was coarsened, and
    no parallax had an offset."""
    saved = {"effective_stars": 0.0} | header["settings"]
    if saved.get("parallax"):
        saved.setdefault("parallax_offset", 0.0)
    return Settings.of(saved, extra_bursts=saved.get("extra_bursts") or "uniform")


def _from_format_1(
    header: dict[str, Any], posterior: Posterior, arrays: dict[str, np.ndarray]
) -> dict[str, Any]:
    """Those fits took the models as exact, and are graded from their maps of residuals."""
    observed, expected = arrays["observed"], arrays["expected"]
    cells = expected >= 5
    excess = np.sum(arrays["residual"][cells] ** 2) - cells.sum() - 2 * np.sqrt(2 * cells.sum())
    fitness = {
        "misfit": float(np.sqrt(max(excess, 0) / max(observed.sum(), 1))),
        "strays": strays(posterior, control=True),
    }
    return header | {"fitness": fitness, "settings": header["settings"] | {"model_error": 0.0}}
