"""A whole result on one sheet."""

from matplotlib.figure import Figure

from sfhlab.plots.counts import p_bursts
from sfhlab.plots.histories import history, metallicity
from sfhlab.plots.stars import cmd
from sfhlab.plots.style import Sheet
from sfhlab.sampler.shapes import History
from sfhlab.summaries.fitted import Fitted


def overview(result: Fitted, *, truth: History | None = None) -> Figure:
    """The history, P(M) and the classified CMD. With a chemistry, [M/H] takes the place of P(M)."""
    figure = Sheet((11, 4), layout="constrained")
    left, middle, right = figure.subplots(1, 3, width_ratios=(1.5, 0.9, 1.1))
    history(result, absolute=True, truth=truth, ax=left)
    (p_bursts if result.settings.chemistry == "single" else metallicity)(result, ax=middle)
    cmd(result, ax=right)
    return figure
