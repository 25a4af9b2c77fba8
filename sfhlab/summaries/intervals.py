"""The paper's point estimate and error bar: the mode, and the shortest 68% interval."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

LEVEL = 0.68


def estimate(draws: np.ndarray, level: float = LEVEL, pooled: bool = False) -> dict[str, float]:
    """`mode`, `lo` and `hi`. The mode is the peak of the smoothed density within the interval.

    Draws `pooled` from several libraries get their median and central interval, since the highest
    peak would be that of whichever library is narrowest.
    """
    from arviz_stats.base import array_stats

    draws = np.ravel(draws)
    if pooled:
        middle, lo, hi = np.quantile(draws, [0.5, (1 - level) / 2, (1 + level) / 2]).tolist()
        return {"mode": middle, "lo": lo, "hi": hi}
    lo, hi = array_stats.hdi(draws, prob=level) if len(draws) > 3 else (draws.min(), draws.max())
    mode = lo
    if hi - lo > 1e-9 * abs(hi) + 1e-200:
        # Reflection keeps a peak that lies against a limit, such as a rate of zero.
        span = max(draws.min(), 2 * lo - hi), min(draws.max(), 2 * hi - lo)
        counts, edges = np.histogram(draws, 240, span)
        kernel = 0.6 * (hi - lo) * len(draws) ** -0.2 / (edges[1] - edges[0])
        density = gaussian_filter1d(counts.astype(float), kernel, mode="reflect")
        centres = np.linspace(*span, len(density))
        mode = np.clip(
            centres[np.argmax(density * ((edges[1:] >= lo) & (edges[:-1] <= hi)))], lo, hi
        )
    return {"mode": float(mode), "lo": float(lo), "hi": float(hi)}
