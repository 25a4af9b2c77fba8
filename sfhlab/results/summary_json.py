"""The contents of summary.json. docs/results.md lists its keys."""

from copy import deepcopy
from dataclasses import asdict
from typing import Any

from sfhlab.stellar.libraries import LIBRARIES
from sfhlab.summaries import bursts, history
from sfhlab.summaries.intervals import from_columns
from sfhlab.tables.fitted import HEADLINES, Fitted

FORMAT = 5  # of summary.json and of saved results


def build(found: Fitted) -> dict[str, Any]:
    """A fit's headline numbers, provenance and settings, as plain values."""
    chances, prior = history.p_bursts(found.posterior), found.posterior.prior
    keys = chances["bursts"].astype(str)
    return {
        "format": FORMAT,
        **found.provenance,
        "effective_stars": found.likelihood.effective_stars,
        "quick": found.settings.quick,
        "grade": found.grade,
        "converged": found.converged,
        "verdict": found.verdict,
        "warnings": list(found.warnings),
        "p_value": found.p_value,
        "fitness": asdict(found.fitness) | {"doubts": list(found.fitness.doubts)},
        **deepcopy(found._estimates),
        "p_episodes": {str(k): p for k, p in found._episodes.chances().itertuples(index=False)},
        "regions": deepcopy(found._regions),
        "n_bursts": found.n_bursts,
        "p_bursts": dict(zip(keys, chances["probability"], strict=True)),
        "p_visible_bursts": dict(zip(keys, chances["visible"], strict=True)),
        "bursts": from_columns(found.bursts(), bursts.quantities(found.posterior)),
        **_libraries(found),
        "time_prior_myr": list(prior.time),
        "width_prior_myr": list(prior.width),
        "steps": found.posterior.steps,
        "stopped": found.posterior.stopped,
        "seed": found.posterior.seed,
        "settings": found.settings.to_dict(),
        "notes": list(found.notes),
    }


def _libraries(found: Fitted) -> dict[str, Any]:
    if not found.libraries:
        return {}
    table = found.by_library()
    rows = dict(zip(table["library"], from_columns(table, HEADLINES), strict=True))
    return {
        "libraries": {
            name: rows[name]
            | {"grade": own.grade, "converged": own.converged, "credit": LIBRARIES[name].credit}
            for name, own in found.libraries.items()
        },
        "intervals": {kind: rows[kind] for kind in ("statistical", "systematic")},
    }
