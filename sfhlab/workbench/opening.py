"""Opening a file: a catalogue with initial settings, a run file, or a result. No widgets."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import sfhlab
from sfhlab.inputs import suggestions
from sfhlab.readers import cells, names
from sfhlab.readers.parallax import zero_point
from sfhlab.readers.table import RawTable
from sfhlab.readers.yamlio import read_yaml
from sfhlab.results.result import Result
from sfhlab.settings import Settings
from sfhlab.support.errors import InputError
from sfhlab.workbench.lassos import KEYS
from sfhlab.workbench.session import FIELDS, PATHS

GAIA_FAINTEST = 18.0  # G: past this, BP is biased and lists of members thin out
FAINTEST_DWARF = 7.0  # absolute G: the models of cooler dwarfs are poor
PARALLAX_BIAS, PARALLAX_NOISE = 0.03, 0.15  # mas
# The largest fractional range of one cluster's parallaxes: on opening a file, and on request.
AUTOMATIC_SPREAD, REQUESTED_SPREAD = 0.15, 0.5


class Saved(NamedTuple):
    catalog: Path | None
    settings: dict[str, Any]
    result: Result | None


def saved(path: Path) -> Saved | None:
    """A run file, or a result by its folder or its files. None for anything else."""
    if path.suffix.lower() in (".yaml", ".yml"):
        beside = path.with_name("result.npz")
        return _with_result(_run(path), beside) if beside.exists() else _run(path)
    if path.name == "summary.json" or path.is_dir():
        path = (path if path.is_dir() else path.parent) / "result.npz"
    if path.suffix != ".npz":
        return None
    if (run := path.with_name("run.yaml")).exists():
        return _with_result(_run(run), path)
    result = sfhlab.load(path)
    return Saved(None, result.settings.to_dict(), result)


def _with_result(run: Saved, path: Path) -> Saved:
    """If the run file made the result, its paths are where the result's files now are."""
    result = sfhlab.load(path)
    if run.settings["seed"] == result.settings.seed:
        moved = [name for name in PATHS if run.settings[name] and getattr(result.settings, name)]
        settings = Settings.of(result.settings, **{name: run.settings[name] for name in moved})
        result = replace(result, settings=settings)
    return run._replace(result=result)


def _run(path: Path) -> Saved:
    values = read_yaml(path)
    if not isinstance(values, dict) or not isinstance(values.get("catalog"), str):
        raise InputError(f"{path.name} names no catalog. Open a run.yaml that was exported here.")
    if not isinstance(more := values.get("settings") or {}, dict):
        raise InputError(f"The settings in {path.name} are not names with values. Export it again.")
    settings = Settings.of({k: v for k, v in values.items() if k in FIELDS} | more).to_dict()

    def found(name: str) -> str:
        """Beside the file, also if its folder has been moved since it was exported."""
        if name in sfhlab.datasets.NAMES:
            return str(sfhlab.datasets.fetch(name))
        moved = "inputs" + name.rpartition("inputs")[2]
        return next((str(x) for x in (path.parent / name, path.parent / moved) if x.exists()), name)

    settings |= {name: found(settings[name]) for name in PATHS if settings[name]}
    return Saved(Path(found(values["catalog"])).absolute(), settings, None)


def parallaxes(table: RawTable, file: str, offset: float | None) -> tuple[np.ndarray, str]:
    """Those of every row, less their offset; and a note that says so. Empty if there are none."""
    column = next((x for x in table.columns if names.key(x) in KEYS["parallax"]), None)
    if column is None:
        return np.empty(0), ""
    offset, note = zero_point(table, column, offset, file)
    return cells.numbers(table[column])[0] - offset, note


def first_settings(
    options: list[suggestions.Option], parallax: np.ndarray, note: str
) -> tuple[dict[str, Any], str]:
    """The settings that follow from the header, and a message that explains them."""
    if not suggestions.is_sure(options):
        return {}, ""
    family, settings = options[0].family, dict[str, Any](axes=options[0].axes)
    if not family.startswith("Gaia"):
        return settings, options[0].doubt
    settings |= {"preset": "cluster", "av": "0:2.5", "mh": "0+-0.15"}
    settings |= {"cuts": [f"{family}_G=:{GAIA_FAINTEST:g}"]}
    said = f"Taken as an open cluster, of near solar metallicity. {options[0].doubt}".strip() + " "
    try:
        settings |= from_parallaxes(parallax, settings, AUTOMATIC_SPREAD)
    except InputError:
        return settings, said + "Lasso its members, then press From parallaxes, under Model."
    return (
        settings,
        said + f"Its distance is from the parallaxes. {note} Check Model and Cuts, then Run.",
    )


def from_parallaxes(
    parallax: np.ndarray, values: dict[str, Any], spread: float = REQUESTED_SPREAD
) -> dict[str, Any]:
    """The distance modulus of a cluster, and the default Gaia faint cut adjusted to it."""
    known = parallax[np.isfinite(parallax)]
    lo, middle, hi = np.quantile(known, [0.16, 0.5, 0.84]) if len(known) else (0, 0, 0)
    if not middle > 3 * PARALLAX_BIAS or hi - lo > spread * middle + PARALLAX_NOISE:
        raise InputError("These stars share no parallax. Lasso the members, or type the distance.")
    modulus, error = 10 - 5 * np.log10(middle), max(0.1, 2.17 * PARALLAX_BIAS / middle)
    first, limit = f"_G=:{GAIA_FAINTEST:g}", min(GAIA_FAINTEST, modulus + FAINTEST_DWARF)
    cuts = [
        f"{x.partition('=')[0]}=:{limit:.1f}" if x.endswith(first) else x for x in values["cuts"]
    ]
    return {"distance_modulus": f"{modulus:.2f}+-{error:.2f}", "cuts": cuts}
