"""Figures of a result, sized for a journal's column. Each returns its Figure.

Those of one panel take `ax=`. Figures are not tied to pyplot: a notebook shows one that ends a
cell, and `save` writes it as PNG and PDF.
"""

from sfhlab.plots.counts import bursts, marginals, p_bursts
from sfhlab.plots.libraries import libraries
from sfhlab.plots.misfit import check, offsets
from sfhlab.plots.rates import cumulative, draw_history, history
from sfhlab.plots.sheets import overview
from sfhlab.plots.stars import axis_label, cmd, position_columns, positions
from sfhlab.plots.style import COLOURS, MARKERS, Sheet, panel, save

__all__ = [
    "COLOURS", "MARKERS", "Sheet", "axis_label", "bursts", "check", "cmd", "cumulative",
    "draw_history", "history", "libraries", "marginals", "offsets", "overview", "p_bursts", "panel",
    "position_columns", "positions", "save",
]  # fmt: skip
