"""The contents of summary.json. docs/results.md lists its keys."""

from collections.abc import Iterable
from copy import deepcopy
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import pandas as pd

from sfhlab.stellar.libraries import LIBRARIES
from sfhlab.summaries import bursts, history
from sfhlab.summaries.intervals import ENDINGS

if TYPE_CHECKING:
    from sfhlab.summaries.fitted import Fitted

FORMAT = 5  # of summary.json and of saved results
HEADLINES = ["main_age_myr", "median_age_myr", "mass_formed_msun"]


def build(found: "Fitted") -> dict[str, Any]:
    """A fit's headline numbers, provenance and settings, as plain values."""
    chances, prior = history.p_bursts(found.posterior), found.posterior.prior
    others = found.parameters().set_index("parameter")[list(ENDINGS)].to_dict("index")
    recent = history.recent_ages(found.posterior.edges).tolist()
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
        "main_age_myr": found._episodes.age(found._episodes.main_ages),
        "main_age_total_myr": found.main_age_total_myr(),
        "p_episodes": {str(k): p for k, p in found._episodes.chances().itertuples(index=False)},
        "episodes": [
            own
            | {"age_total_myr": dict(found._totals[f"episode_{k}"])}
            | {"peak_total_myr": dict(found._peak_totals[k - 1])}
            for k, own in enumerate(_estimates(found.episodes(), found._episodes.values), 1)
        ],
        "regions": deepcopy(found._regions),
        "n_bursts": found.n_bursts,
        "p_bursts": dict(zip(keys, chances["probability"], strict=True)),
        "p_visible_bursts": dict(zip(keys, chances["visible"], strict=True)),
        "bursts": _estimates(found.bursts(), bursts.quantities(found.posterior)),
        "median_age_myr": others.pop("median_age_myr"),
        "mass_formed_msun": others.pop("mass_formed_msun"),
        **({"mass_now_msun": others.pop("mass_now_msun")} if "mass_now_msun" in others else {}),
        **found.formation_times().set_index("name")[list(ENDINGS)].to_dict("index"),
        **{f"{name}_total_myr": dict(found._totals[name]) for name in ("t50", "t90")},
        "recent_rate_msun_yr": found._rates(*recent)[list(ENDINGS)].iloc[0].to_dict(),
        "recent_ages_myr": recent,
        "parameters": others,
        **_libraries(found),
        "time_prior_myr": list(prior.time),
        "width_prior_myr": list(prior.width),
        "steps": found.posterior.steps,
        "stopped": found.posterior.stopped,
        "seed": found.posterior.seed,
        "settings": found.settings.to_dict(),
        "notes": list(found.notes),
    }


def _libraries(found: "Fitted") -> dict[str, Any]:
    if not found.libraries:
        return {}
    table = found.by_library()
    rows = dict(zip(table["library"], _estimates(table, HEADLINES), strict=True))
    return {
        "libraries": {
            name: rows[name]
            | {"grade": own.grade, "converged": own.converged, "credit": LIBRARIES[name].credit}
            for name, own in found.libraries.items()
        },
        "intervals": {kind: rows[kind] for kind in ("statistical", "systematic")},
    }


def _estimates(table: pd.DataFrame, names: Iterable[str]) -> list[dict[str, dict[str, float]]]:
    """Each row's quantities, from columns NAME, NAME_lo, NAME_hi and so on."""
    return [
        {name: {key: row[name + end] for key, end in ENDINGS.items()} for name in names}
        for row in table.to_dict("records")
    ]
