"""Stars to try, each with settings that suit it."""

from dataclasses import dataclass, field
from typing import Any

import sfhlab
from sfhlab import paper
from sfhlab.sampler.shapes import History


@dataclass(frozen=True)
class Example:
    """Simulated from `truth`, or else real: `files` maps "catalog" and settings to data sets."""

    about: str
    settings: dict[str, Any]
    truth: History | None = None
    files: dict[str, str] = field(default_factory=dict)

    def open(self, download: bool = False) -> tuple[Any, dict[str, Any]]:
        """The catalogue and its settings."""
        if self.truth is not None:
            return sfhlab.simulate(self.truth, self.settings, stars=1000, seed=1), self.settings
        fetch = sfhlab.datasets.fetch
        paths = {role: str(fetch(name, download=download)) for role, name in self.files.items()}
        return paths.pop("catalog"), self.settings | paths


FIRST = "Simulated: two bursts"
EXAMPLES = {
    FIRST: Example(
        "Bursts at 25 and 70 Myr, observed as in Walmswell et al. (2013).",
        paper.SETTINGS,
        [(25.0, 3.0, 0.25), (70.0, 8.0, 0.75)],
    ),
    "Simulated: one long burst": Example(
        "One Gaussian burst at 40 Myr, with a width of 15 Myr.", paper.SETTINGS, [(40.0, 15.0, 1.0)]
    ),
    "Praesepe, an open cluster": Example(
        "Members from Gaia DR2 (Gaia Collaboration 2018), who give 710 Myr.",
        {
            "axes": ["Gaia_DR2_G=phot_g_mean_mag", "Gaia_DR2_BP-Gaia_DR2_RP"],
            "where": ["Source == source_id", "Cluster == Praesepe"],
            "cuts": ["Gaia_DR2_G=:13.3"],
            "preset": "cluster",
            "distance_modulus": "6.35+-0.1",
            "av": "0:2.5",
            "mh": "0+-0.15",
        },
        files={"catalog": "gaia_dr2/GaiaHRD_tab1a_DR2xmatch.csv"},
    ),
    "Aquarius, a dwarf galaxy": Example(
        "HST photometry, binned by C. Garling. The fit takes a few minutes.",
        {
            "axes": ["ACS_WFC_F814W", "ACS_WFC_F475W-ACS_WFC_F814W"],
            "preset": "galaxy",
            "distance_modulus": 24.95,
            "av": 0.135,
            "mh": "-2.5:-0.5",
        },
        files={"catalog": "aquarius/results_obshess.txt"},
    ),
    "NGC 628 superbubble": Example(
        "Young stars from Mayya et al. (2023). Fit them, pin the fit, then allow for dust with "
        "an extra A_V of 1 mag.",
        {
            "axes": ["ACS_WFC_F555W", "ACS_WFC_F814W"],
            "cuts": ["ACS_WFC_F555W=:25"],
            "distance_modulus": 30.04,
            "av": 0.2,
            "mh": 0.0,
        },
        files={"catalog": "ngc628/bubble.cat"},
    ),
    "Crater, with artificial stars": Example(
        "An old cluster in two HST filters, from Weisz et al. (2016).",
        {
            "axes": ["ACS_WFC_F606W=1", "ACS_WFC_F814W=2"],
            "cuts": ["ACS_WFC_F606W=:26.5"],
            "distance_modulus": 20.8,
            "av": 0.15,
            "mh": -1.5,
            "binary_fraction": 0.35,
        },
        files={"catalog": "crater/crater.phot.dat", "fakes": "crater/crater.fake.dat"},
    ),
}
