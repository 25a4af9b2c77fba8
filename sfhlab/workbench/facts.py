"""What a fit says of each star, as the live plots show it: on hover, and as a colour."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sfhlab.plots import COLOURS

COLUMNS = {"episode": "episode", "age": "age_myr_median", "mass": "mass_msun_median"}
COLUMNS["chance of a companion"] = "p_binary"
PERCENTILES = {"age_myr": "age {} ({} to {}) Myr"}
PERCENTILES["mass_msun"] = "mass {} ({} to {}) Msun"
UNITS = {"age_myr_median": " Myr", "mass_msun_median": " Msun", "p_binary": ""}
SCALE = ("#fde725", "#5ec962", "#21918c", "#3b528b", "#440154")  # viridis, reversed
BLANK = "#bbb"


@dataclass(frozen=True, eq=False)
class StarFacts:
    """`table` is a star table, by row. Its `column`, if one is named, colours the stars."""

    table: pd.DataFrame
    column: str

    def described(self, rows: np.ndarray) -> list[str]:
        """Lines of HTML for each row; none for a star that was not fitted."""
        return list(map(_described, self.table.reindex(rows).to_dict("records")))

    def _steps(self) -> dict[Any, str]:
        """Each colour, by its episode or by the value at its middle."""
        values = self.table[self.column].dropna()
        if self.column == "episode":
            numbers = sorted(filter(str.isdecimal, values.unique()), key=int)
            return {x: COLOURS[(int(x) - 1) % len(COLOURS)] for x in numbers}
        if self.column == "p_binary":
            return dict(zip(np.linspace(0.1, 0.9, len(SCALE)), SCALE, strict=True))
        lo, hi = values.quantile([0.005, 0.995]).fillna(1).clip(1e-3)
        return dict(zip(np.geomspace(lo, 1.001 * hi, len(SCALE)), SCALE, strict=True))

    def marker(self, rows: np.ndarray) -> dict[str, Any]:
        """For plotly. Each star takes the nearest step of the colours."""
        values, steps = self.table[self.column].reindex(rows), self._steps()
        if self.column == "episode":
            return {"color": [steps.get(x, BLANK) for x in values]}
        nearest = np.abs(values.to_numpy()[:, None] - list(steps)).argmin(axis=1)
        return {"color": np.where(values.isna(), BLANK, np.array(SCALE)[nearest]).tolist()}

    @property
    def key(self) -> dict[str, str]:
        if self.column in ("", "episode"):
            return {f"episode {k}": x for k, x in self._steps().items()} if self.column else {}
        return {f"{_rounded(k)}{UNITS[self.column]}": x for k, x in self._steps().items()}


def _rounded(value: float) -> str:
    return f"{float(f'{value:.3g}'):g}"


def _described(star: dict[str, Any]) -> str:
    if not isinstance(episode := star["episode"], str):
        return ""
    lines = [f"episode {episode}" if episode.isdecimal() else episode]
    for name, words in PERCENTILES.items():
        if np.isfinite(star.get(f"{name}_median", np.nan)):
            lines.append(
                words.format(*(_rounded(star[f"{name}_{x}"]) for x in ("median", "p16", "p84")))
            )
    if np.isfinite(star.get("p_binary", np.nan)):
        lines.append(f"chance of a companion {star['p_binary']:.2f}")
    return "".join(f"<br>{line}" for line in lines)
