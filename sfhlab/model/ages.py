"""Age bins, and the range of ages that the data can speak of."""

import numpy as np

from sfhlab.likelihood import MAX_BINS, best_mixture
from sfhlab.support.errors import InputError

NEEDED = 8.0  # the gain in log-likelihood at which the data demand more ages


def age_edges(
    limits: tuple[float, float], span: tuple[float, float], width: float, growth: float
) -> np.ndarray:
    """The bins that cover `span`, from a fixed sequence that runs between the models' `limits`.

    Each is `width` wide, or `growth` times its age if that is more.
    """
    edges = [limits[0]]
    while edges[-1] < min(span[1], limits[1]) * (1 - 1e-9):
        edge = edges[-1] + max(width, growth * edges[-1])
        edge = round(edge, 9) if limits[1] - edge > 0.3 * (edge - edges[-1]) else limits[1]
        edges = [edge] if edge <= span[0] else [*edges, edge]
        if len(edges) > MAX_BINS + 1:
            raise InputError(
                f"Ages to {span[1]:g} Myr need more than {MAX_BINS} bins. "
                "Raise bin_myr or bin_growth, or narrow the time range."
            )
    return np.array(edges)


def shortfall(
    q: np.ndarray, n: np.ndarray, extras: np.ndarray, counts: np.ndarray, kept: np.ndarray
) -> float:
    """The log-likelihood that is lost by using only the `kept` bins."""
    if kept.all():
        return 0.0
    return best_mixture(q, n, extras, counts)[0] - best_mixture(q, n * kept, extras, counts)[0]


def oldest_visible(
    q: np.ndarray, n: np.ndarray, extras: np.ndarray, counts: np.ndarray, edges: np.ndarray
) -> float:
    """The oldest age at which a burst shows stars.

    That is where a unit of mass shows a fortieth of the stars that it shows at the ages of most
    of the catalogue. Those are found among no more ages than the stars demand: given all, the
    best history would explain an odd star or two by the rarest phase of a vast old burst.
    """
    bins, (best, best_share) = np.arange(len(n)), best_mixture(q, n, extras, counts)

    def enough(level: float) -> tuple[int, np.ndarray]:
        """The last bin above `level`, or older if the stars demand it, and each bin's share."""
        while True:
            last = int(np.flatnonzero(n >= level)[-1])
            if last == bins[-1]:
                return last, best_share
            fit, share = best_mixture(q, n * (bins <= last), extras, counts)
            if level < 1e-9 * n.max() or best - fit < NEEDED:
                return last, share
            level /= 4

    (demanded, share), order = enough(n.max() / 40), np.argsort(n)
    below = share[order].cumsum()
    usual = n[order[np.searchsorted(below, 0.25 * below[-1])]]
    if not usual or below[-1] * counts.sum() < 3:  # too few stars fit any age to say which
        usual = n.max()
    return float(edges[max(demanded, np.flatnonzero(n >= usual / 40)[-1]) + 1])
