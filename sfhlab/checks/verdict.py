"""The verdict in plain words: the grade, convergence, and the warnings."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sfhlab.checks.grading import MEASURES, Fitness
from sfhlab.sampler import diagnostics

SMALL_P = 0.01  # a p-value under this is explained, if the misfit is small
QUICK_LOOK = (
    "A quick look has two short chains that need not converge, and a coarse model. Its intervals "
    "are rough, and it can miss an episode."
)


def text(grade: str, fitness: Fitness, chains: str, p_value: float, warnings: Sequence[str]) -> str:
    """The whole verdict. `chains` is what `convergence` says."""
    reason = fitness.sentence
    so_far = f" So far, {reason}" * (fitness.grade != "good")
    if chains == QUICK_LOOK:
        reason = f"this is a quick look, so run the full fit before you quote it.{so_far}"
    elif chains.startswith("Not converged"):
        reason = f"the chains have not converged, so take more steps.{so_far}"
    p = "under 0.001" if p_value < 0.001 else f"{p_value:.2g}"
    lines = [f"Grade {grade}: {reason}", f"{chains} The predictive p-value is {p}."]
    if p_value < SMALL_P and fitness.grade == "good":
        lines.append(
            "The p-value is small, but enough stars reveal even a slight flaw of the model. The "
            "grade goes by the size of the misfit: the counts are off by "
            f"{fitness.misfit:.0%} beyond chance, and caution starts at "
            f"{MEASURES['misfit'][0]:.0%}."
        )
    return "\n".join([*lines, *(f"Warning: {warning}" for warning in warnings)])


def convergence(table: pd.DataFrame, needed: diagnostics.Standard) -> str:
    if table.empty:
        return "Converged: nothing varied."
    if not np.isfinite(table["r_hat"]).all():
        stuck = table.index[~np.isfinite(table["r_hat"])][0]
        return (
            f"Not converged: the chains are too short to compare, or have not moved (in {stuck}). "
            "Take more steps before you quote these numbers."
        )
    figures = (
        f"R-hat is at most {table['r_hat'].max():.3f} and the effective size at least "
        f"{table['ess'].min():,.0f}"
    )
    if diagnostics.is_converged(table, needed):
        for_a_paper = diagnostics.is_converged(table, diagnostics.FOR_A_PAPER)
        advice = f" The standard for a paper is --ess {diagnostics.FIXED_ESS}."
        return f"Converged: {figures}.{'' if for_a_paper else advice}"
    worst = (
        table["r_hat"].idxmax() if table["r_hat"].max() > needed.r_hat else table["ess"].idxmin()
    )
    return (
        f"Not converged: {figures} (worst: {worst}), where {needed.r_hat} and "
        f"{needed.ess} are needed. Take more steps before you quote these numbers."
    )
