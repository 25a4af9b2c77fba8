"""The set-up and the published values of Walmswell, Eldridge, Brewer & Tout (2013)."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sfhlab.sampler.shapes import History
from sfhlab.support.errors import InputError

V, V_I = "ACS_WFC_F555W", "ACS_WFC_F555W-ACS_WFC_F814W"
SETTINGS: dict[str, Any] = {
    "axes": [V, V_I],
    "cuts": [f"{V}=-8:-3", f"{V_I}=-1:3"],
    "distance_modulus": 0.0,
    "z": 0.008,
    "error_law": "paper",
    "error_floor": 0.0,
    "model_error": 0.0,
}
POPULATION_1 = [(30.0, 4.0, 0.4), (50.0, 8.0, 0.6)]

# What the reproduction adds: 1 Myr bins, ages to the paper's limit of detection, no outliers.
REPRODUCTION: dict[str, Any] = SETTINGS | {"bin_growth": 0, "time": (0, 300), "outliers": False}
# The method as printed: each star's own errors, against a model that is cut before blurring; and
# the prior on M that its birth ratio implies.
AS_PRINTED: dict[str, Any] = {"likelihood": "L2", "cut_model": True, "extra_bursts": "paper"}
# Each chain of the paper's profile is as long as the paper's; the second is there to check it.
PROFILES: dict[str, dict[str, int]] = {
    "paper": {"chains": 2, "steps": 6_000_000, "burn": 50_000},
    "quick": {"chains": 2, "steps": 250_000, "burn": 50_000},
}

# A published burst: its time, width and mass fraction, each as (mode, minus, plus).
Estimates = list[tuple[tuple[float, float, float], ...]]


@dataclass(frozen=True)
class PaperPopulation:
    """One of the paper's tests: what went in, and the number of Gaussians and values it found."""

    history: History
    stars: int
    n_bursts: int
    estimates: Estimates = field(default_factory=list)
    step_dex: float = 0.1  # of its histogram


def piecewise(age: np.ndarray) -> np.ndarray:
    """Population 3. The paper gives the last piece's constants; continuity sets the others."""
    pieces = [age**2, 64_000 / np.maximum(age, 40), -32 / 25 * age**2 + 1536 / 5 * age - 17_280]
    return np.select([age < 40, age < 100, age < 150], pieces, 0.0)


def flat(age: np.ndarray) -> np.ndarray:
    """Population 4."""
    return 1.0 * (age < 80)


# fmt: off
POPULATIONS = {
    1: PaperPopulation(POPULATION_1, 200, 2, [
        ((28, 1, 2), (2, 1, 2), (0.37, 0.05, 0.05)),
        ((51, 2, 1), (6, 1, 3), (0.62, 0.05, 0.05)),
    ]),
    2: PaperPopulation([(25.0, 0.0, 1 / 3), (50.0, 0.0, 1 / 3), (90.0, 0.0, 1 / 3)], 150, 3, [
        ((25, 1, 1), (1, 1, 1), (0.28, 0.03, 0.05)),
        ((50, 2, 1), (1, 1, 1), (0.33, 0.06, 0.05)),
        ((85, 2, 5), (1, 1, 12), (0.36, 0.05, 0.06)),
    ]),
    3: PaperPopulation(piecewise, 1000, 3),
    4: PaperPopulation(flat, 2000, 3, step_dex=0.2),
}

NGC1313_STARS = 122
# The paper's last table, by filters and number of bursts.
NGC1313: dict[tuple[str, int], Estimates] = {
    ("VI", 3): [
        ((19, 1, 1), (1, 1, 1), (0.10, 0.03, 0.06)),
        ((40, 1, 2), (5, 2, 3), (0.39, 0.08, 0.10)),
        ((166, 78, 54), (1, 1, 144), (0.47, 0.12, 0.11)),
    ],
    ("VB", 2): [
        ((29, 16, 5), (1, 1, 32), (0.58, 0.10, 0.10)),
        ((39, 1, 1), (1, 1, 2), (0.41, 0.10, 0.10)),
    ],
    ("VIB", 2): [
        ((39, 2, 1), (13, 5, 3), (0.74, 0.21, 0.16)),
        ((35, 35, 57), (1, 1, 120), (0.25, 0.16, 0.21)),
    ],
    ("VIB", 3): [
        ((20, 7, 23), (1, 1, 31), (0.13, 0.13, 0.15)),
        ((40, 2, 2), (3, 2, 6), (0.50, 0.16, 0.18)),
        ((451, 51, 111), (1, 1, 126), (0.25, 0.20, 0.10)),
    ],
}

# Where `sfhlab reproduce` puts each item, as RUN/FOLDER/NAME. Figure 18 is a reprint: there is
# nothing to make it from.
FIGURES = {
    number: f"{run}/figures/{name}"
    for run, first, names in [
        ("population1", 1, "p_bursts history times widths fractions cmd histogram"),
        ("population2", 8, "p_bursts history history_map histogram"),
        ("population3", 12, "p_bursts history histogram"),
        ("population4", 15, "history history_rival histogram"),
        ("ngc1313", 19, "vi_p_bursts vi_history vi_times vi_cmd vi_positions vi_l1_history"),
        ("ngc1313", 25, "bv_p_bursts bv_history bv_times"),
        ("ngc1313", 28, "bvi_p_bursts bvi_history_2 bvi_history_3 bvi_times_2 bvi_times_3"),
    ]
    for number, name in enumerate(names.split(), first)
}
TABLES = {
    1: "population1/tables/inputs",
    2: "population1/tables/comparison",
    3: "population2/tables/comparison",
    4: "ngc1313/tables/comparison",
}
# fmt: on


def population(number: int, among: tuple[int, ...]) -> PaperPopulation:
    if str(number) not in map(str, among):
        raise InputError(
            f"This notebook has no population {number!r}. Give {' or '.join(map(str, among))}."
        )
    return POPULATIONS[int(number)]


def sampling(profile: str, *, converge: bool = False) -> dict[str, int]:
    """The sampler's settings in a profile. To `converge`, quick chains have no set length."""
    if profile not in list(PROFILES):
        raise InputError(f"There is no profile {profile!r}. Use {' or '.join(PROFILES)}.")
    unlimited = converge and profile == "quick"
    return {name: x for name, x in PROFILES[profile].items() if name != "steps" or not unlimited}


def modes(published: Estimates) -> list[tuple[float, float, float]]:
    """The history that a published solution describes, with fractions that sum to one."""
    bursts = [[mode for mode, *_ in burst] for burst in published]
    total = sum(fraction for *_, fraction in bursts)
    return [(time, width, fraction / total) for time, width, fraction in bursts]
