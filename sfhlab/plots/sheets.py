"""A whole result on one sheet."""

from matplotlib.figure import Figure

from sfhlab.plots.counts import p_bursts
from sfhlab.plots.histories import history, metallicity
from sfhlab.plots.stars import cmd, colours_of
from sfhlab.plots.style import Sheet
from sfhlab.sampler.shapes import History
from sfhlab.tables.fitted import Fitted


def overview(result: Fitted, *, truth: History | None = None) -> Figure:
    """A whole result on one sheet.

    Parameters
    ----------
    result : Result
        A fit.
    truth : sequence or callable, optional
        A history as `simulate` takes it, to draw with the result's burst shape. It has the mass
        that was simulated, or else the result's mean.

    Returns
    -------
    matplotlib.figure.Figure
        The history, the number of episodes and of bursts, and the classified CMD in each colour.
        If [M/H] varies, it takes the place of the numbers.

    Examples
    --------
    >>> plots.overview(result)
    """
    colours = colours_of(result)
    figure = Sheet((7.5 + 3.5 * len(colours), 4.2), layout="constrained")
    widths = (1.5, 0.9, *[1.1] * len(colours))
    left, middle, *diagrams = figure.subplots(1, len(widths), width_ratios=widths)
    history(result, absolute=True, truth=truth, ax=left)
    (p_bursts if result.settings.chemistry == "single" else metallicity)(result, ax=middle)
    for colour, ax in zip(colours, diagrams, strict=True):
        cmd(result, colour=colour, ax=ax)
    return figure
