"""The answer in words, which the text, the figures, the workbench and `table.tex` all open with."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from sfhlab.parameters import Parameter
from sfhlab.summaries.history import PERCENTILES
from sfhlab.summaries.intervals import with_interval
from sfhlab.tables.fitted import Fitted

SETTLED = 2 / 3  # the probability from which a number of episodes is stated without a caveat
# Rotation widens the turn-offs of stars with convective cores, as would a spread of up to about a
# quarter of the age (Niederhofer et al. 2015). A spread under a twentieth is too small to mislead.
ROTATING_MYR, ROTATION_SPREAD = (20.0, 2000.0), (0.05, 0.25)
# Most massive stars exchange mass with a companion (Sana et al. 2012), and the gainers look young.
REJUVENATED_MYR, UPPER_MAIN_SEQUENCE = 50.0, 2.0  # the second is an absolute magnitude
WHAT_AN_EPISODE_IS = (
    "An episode is a separate peak of the rate of star formation. Its spread is half the range of "
    "the central 68% of its stars' ages."
)
BURSTS_ARE_NOT_EPISODES = (
    "The history is built from M bursts. Bursts that overlap, or that show next to no stars, do "
    "not make episodes of their own, so M can be larger."
)


def median_text(row: Mapping[str, float], prefix: str = "") -> str:
    """Such as `30.1 (28.9 to 31.0)`: a median with its percentiles."""
    return with_interval(*(row[prefix + key] for key in PERCENTILES))


def chances(table: pd.DataFrame) -> str:
    """A table of numbers and their probabilities, on one line."""
    rows = zip(table.iloc[:, 0], table["probability"], strict=True)
    return ", ".join(f"{number}: {p:.2f}" for number, p in rows if p >= 0.005)


def count(found: Fitted) -> str:
    """Such as `2 episodes of star formation, with probability 0.93`."""
    number, chance = found.n_episodes, found.p_episodes()["probability"].max()
    plural = "s" if number > 1 else ""
    return f"{number} episode{plural} of star formation, with probability {chance:.2f}"


def headline(found: Fitted) -> str:
    """The count, and the other numbers that have some chance."""
    table = found.p_episodes()
    others = table[(table["episodes"] != found.n_episodes) & (table["probability"] >= 0.005)]
    each = [f"{row.probability:.2f} for {row.episodes}" for row in others.itertuples()]
    return count(found) + (f" ({', '.join(each)})." if each else ".")


def _median_alone(row: Mapping[str, float], name: str) -> str:
    return median_text(row, f"{name}_").partition(" ")[0]


def peaks(found: Fitted, mark_wide: bool = False) -> list[str]:
    """Each episode's peak in Myr, as the table of episodes rounds it."""
    rows = zip(found.episodes().to_dict("records"), found._episodes.is_wide, strict=True)
    return [
        _median_alone(row, "peak_myr") + (" (wide)" if wide and mark_wide else "")
        for row, wide in rows
    ]


def briefly(found: Fitted) -> list[str]:
    """A line for each episode, without intervals."""
    lines, rows = [], found.episodes().to_dict("records")
    for row, peak, wide in zip(rows, peaks(found), found._episodes.is_wide, strict=True):
        line = f"peak {peak} Myr, spread {_median_alone(row, 'spread_myr')} Myr"
        line += " (wide)" if wide else ""
        if len(rows) > 1:
            line = f"{row['episode']}: {line}, {row['star_fraction_median']:.0%} of the stars"
        lines.append(line)
    return lines


def caveats(found: Fitted) -> list[str]:
    """A sentence if the number is in doubt, and one for each episode that is wide or mimicked."""
    said = []
    if found.p_episodes()["probability"].max() < SETTLED:
        said.append(
            "The stars do not settle that number. The episodes are from the draws that have it, "
            "and the plotted rate is from them all."
        )
    for row, wide in zip(found.episodes().to_dict("records"), found._episodes.is_wide, strict=True):
        if wide:
            spread = _median_alone(row, "spread_myr")
            said.append(
                f"Episode {row['episode']} is wide: with a spread of {spread} Myr, no single age "
                "describes it."
            )
    return said + ([] if found._simulated else [*_rotation(found), *_interacting_binaries(found)])


def _rotation(found: Fitted) -> list[str]:
    table = found.episodes()
    age, relative = table["peak_myr_median"], table["spread_myr_median"] / table["peak_myr_median"]
    like = age.between(*ROTATING_MYR) & relative.between(*ROTATION_SPREAD)
    return [
        f"The spread of episode {k} is no more than rotation, which the models leave out, could "
        "give to stars of one age."
        for k in table["episode"][like]
    ]


def _interacting_binaries(found: Fitted) -> list[str]:
    """They mimic young stars on the upper main sequence, and not before the main sequence."""
    modulus = found.posterior.parameters.get("distance_modulus")
    if modulus is None:
        modulus = np.array(Parameter.parse(found.settings.distance_modulus).mean)
    if np.median(found._arrays["cmd"][:, 0]) - np.median(modulus) > UPPER_MAIN_SEQUENCE:
        return []
    younger = found.episodes().iloc[:-1]
    return [
        f"Some or all of episode {k} could be older stars that merged or gained mass in binaries, "
        "which the models leave out."
        for k in younger["episode"][younger["peak_myr_median"] < REJUVENATED_MYR]
    ]


def reservations(found: Fitted) -> list[str]:
    """What must go with the numbers into a paper. A lack of convergence comes first."""
    said = [] if found.converged else ["The chains have not converged."]
    said += [] if found.fitness.grade == "good" else [f"The fit is graded {found.grade}."]
    return [*said, *found.fitness.doubts]
