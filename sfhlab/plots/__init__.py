"""Figures of a result, sized for a journal's column. Each returns its Figure.

Those of one panel take `ax=`. Figures are not tied to pyplot: a notebook shows one that ends a
cell, and `save` writes it as PNG and PDF.
"""

from sfhlab.plots.counts import bursts, marginals, p_bursts
from sfhlab.plots.histories import cumulative, draw_history, history, metallicity, rates
from sfhlab.plots.libraries import libraries
from sfhlab.plots.misfit import check, hess, offsets
from sfhlab.plots.pairs import corner
from sfhlab.plots.regions import age_map, age_radius, episode_shares, region_histories
from sfhlab.plots.sheets import overview
from sfhlab.plots.stars import axis_label, cmd, position_columns, positions, single_stars
from sfhlab.plots.style import COLOURS, MARKERS, Sheet, panel, save

__all__ = [
    "COLOURS", "MARKERS", "Sheet", "age_map", "age_radius", "axis_label", "bursts", "check", "cmd",
    "corner", "cumulative", "draw_history", "episode_shares", "hess", "history", "libraries",
    "marginals", "metallicity", "offsets", "overview", "p_bursts", "panel", "position_columns",
    "positions", "rates", "region_histories", "save", "single_stars",
]  # fmt: skip
