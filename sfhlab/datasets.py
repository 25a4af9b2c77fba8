"""Public catalogues, from a local copy or, when asked, by a checksummed download.

None of the data comes with sfhlab. `credit(name)` says whom to cite.
"""

import difflib
import logging
import os
from dataclasses import dataclass
from pathlib import Path

from sfhlab.support.errors import InputError
from sfhlab.support.files import cache_dir, checksum

__all__ = ["NAMES", "credit", "fetch"]

_HOST = "https://raw.githubusercontent.com"
_TIMEOUT = 30  # seconds of silence from the host


@dataclass(frozen=True)
class _Source:
    repository: str
    commit: str
    credit: str
    files: dict[str, tuple[str, str]]  # our name: the path in the repository, and its SHA-256
    parent: str = "catalogs"  # the folder of $SFHLAB_DATA that holds a local copy


_MATCH = ("philrosenfield/match", "1e17436dc01f34e1ecc4cc0e5562a015e864962b")
_SOURCES = {
    "ngc628": _Source(
        "Link4138/BayeSFH-NGC0628",
        "bd16bbc6045ca5b0e892334e13de954c9ebb0d5e",
        "Mayya et al. 2023, MNRAS 521, 5492. MIT licence, (c) 2023 Jairo Andres Alzate.",
        {
            "bubble.cat": (
                "ngc628_bubble_ACS_F200_stars1_radec_p15_VEGA_galax.cat",
                "3cea58b13442ed7d196140760dc0fe58aeaa0370baf612702d163a5e189bddce",
            ),
            "field.cat": (
                "ngc628_bg124_ACS_F200_stars1_radec_p15_VEGA_galax.cat",
                "b1b22ec9869d3240217863b9f6eed452762fcfb7be48f8751c22d7b2cf584442",
            ),
        },
    ),
    "ap142": _Source(
        *_MATCH,
        "PHAT; Johnson et al. 2015. MIT licence, (c) 2015 Dan Weisz.",
        {
            "ap142_phot.dat": (
                "examples/membership/ap142/ap142_phot.dat",
                "dfd58daefa453c309d52e5603688b683266ce782b6db7c7cfc69689b2662105d",
            ),
            "ap142_phot.fits": (
                "examples/membership/ap142/ap142_phot.fits",
                "fdcf8d7ebd9e2d79a5cad866d2ead308956404a89864b95f760e96f319bfec19",
            ),
            "ap142_sky.fits": (
                "examples/membership/ap142/ap142_sky.fits",
                "710fb23e242e5abaacebf2729a3220dfbfabdf40d5eb6331aa30fda0f0ba2109",
            ),
            "ap142_table.fits": (
                "examples/membership/ap142/ap142_table.fits",
                "d25281c304711ff8b58759d1a98f3292e65867100fc5aaf76272bbd92afebf13",
            ),
            "bg.dat": (
                "examples/membership/ap142/bg.dat",
                "ddb7f73c058de09feab4c0e8ed6cb38bc49eeb079ecee3c874ad8a55fd7e7976",
            ),
            "param.sfh": (
                "examples/membership/ap142/param.sfh",
                "b3a8ee0a7e2643aef6213291415d37bab349f5cd99d7a361a53013e02bc379bf",
            ),
        },
    ),
    "crater": _Source(
        *_MATCH,
        "Weisz et al. 2016. MIT licence, (c) 2015 Dan Weisz.",
        {
            "crater.fake.dat": (
                "examples/ssp/crater.fake.dat",
                "8530f5453e9f235168db5a5b4af9559d589db591d764a40d7f640810dbdf7ff2",
            ),
            "crater.phot.dat": (
                "examples/ssp/crater.phot.dat",
                "a8d200d487ab9c0355dae7bc7e576f395bc68d7b0340099ab4975f402f69e184",
            ),
        },
    ),
    "ngc1644": _Source(
        "philrosenfield/core_overshoot_clusters",
        "7adc31c84c636380a9d46e2245b3f47adced4c81",
        "Rosenfield et al. 2017. MIT licence, (c) 2017 Phil Rosenfield.",
        {
            "9891_NGC1644_F555W-F814W.gst.matchfake": (
                "phot/asts/9891_NGC1644_F555W-F814W.gst.matchfake",
                "f0306a5fffcbe1445661351db938532972b7a62ada30c9b225137497b6f2c10c",
            ),
            "9891_NGC1644_F555W-F814W_gst.fits": (
                "phot/obs/9891_NGC1644_F555W-F814W_gst.fits",
                "fa35472511be6b0a7dd3ffedc03f9fd8f49bd076a5ad0627229ae50935201631",
            ),
            "9891_NGC1644_F555W-F814W_gst_memb.dat": (
                "phot/asteca/9891_NGC1644_F555W-F814W_gst_memb.dat",
                "ccc479356cac9c3edb356aaf57d60583f374cb31a07aaefc54a1fe14436602b9",
            ),
        },
    ),
    "ngc4147": _Source(
        "200k33p3r/Age-of-GCs",
        "c2489610171677c53c96dba310caa928ccea1f88",
        "Sarajedini et al. 2007; Anderson et al. 2008. No licence is stated.",
        {
            "NGC4147.dat": (
                "NGC4147_data/NGC4147.dat",
                "31882710f23ce261c2b40a10f697395f519736731dcc8ca347c4c66d3d604d3d",
            ),
        },
    ),
    "aquarius": _Source(
        "cgarling/SFHWorkflows.jl",
        "610eba96acec90b00444184be26cdd765f4e70fa",
        "Binned and fitted with StarFormationHistories.jl, by C. Garling. "
        "MIT licence, (c) 2025 Chris Garling.",
        {
            "results_obshess.txt": (
                "examples/output/results_obshess.txt",
                "ea64fd433994235bd4a720bc74a5bea10bf07210f8dc555b4c3646079508b086",
            ),
            "results_mass.txt": (
                "examples/output/results_mass.txt",
                "1854c4f25eac0f2fd03efe70b58693f07c4d43df8e7558c0e3b376380643f0b3",
            ),
            "results_modelhess_PARSEC_YBC.txt": (
                "examples/output/results_modelhess_PARSEC_YBC.txt",
                "6dcafa57699aa18bfcdd4cb7edfe6be127b0ebe6ee3a4cf9e853727d879650ca",
            ),
            "results.txt": (
                "examples/output/results.txt",
                "eac61de09da56e26ee3eaed811897ce5d78463db5727ec74b484ea8bc25bbcf5",
            ),
        },
    ),
    "eridanus2": _Source(
        "jsimonastro/EriII-structural-fitting",
        "c1dd708e08284c21febb85907de44dc453932d3d",
        "Simon et al. 2021. MIT licence, (c) 2020 Josh Simon & Alex Drlica-Wagner.",
        {
            "eri2.cat": (
                "eri2.cat",
                "13a788e980caa13749a0c0d931e5c12dfe348e0fff0d3ce26cc4859233e3eb3c",
            ),
        },
    ),
    "gaia_dr2": _Source(
        "stephtdouglas/Gaia_HRDs",
        "b278c17825530224b091dbaa85f249ac28fb8c41",
        "Gaia Collaboration 2018, A&A 616, A10. MIT licence, (c) 2021 Stephanie Douglas.",
        {
            "GaiaHRD_tab1a_DR2xmatch.csv": (
                "GaiaHRD_tab1a_DR2xmatch.csv",
                "d82e3540b09d1952b4d2a750b868aca72c260cf5c624b27e33e4f7aae418a671",
            ),
            "GaiaHRD_tab2.csv": (
                "GaiaHRD_tab2.csv",
                "926dd9cf57d840b8f69a9665541083cb0d28f6981f682991fe3a830d044a6cde",
            ),
            "GaiaHRD_tab3.tsv": (
                "GaiaHRD_tab3.tsv",
                "579fd15d99e0ee4edee44a9f2f2705e5b06eb000d18efdff34e0fbea81ca7fed",
            ),
        },
    ),
    "sco_cen": _Source(
        "vsquicciarini/madys",
        "b0e10e409a9bed3fd3f2be05dbfa0a499862aaae",
        "Damiani et al. 2019, A&A 623, A112. MIT licence, (c) Vito Squicciarini.",
        {
            "damiani_members.txt": (
                "examples/damiani_members.txt",
                "b951e01e5f71325baf46c32adb999f9661c11e167f629cecf5959cc48f00193b",
            ),
        },
        "validation",
    ),
}
# The same bytes at another commit and path of the repository, tried if the first place fails.
_COPIES = {
    "ngc628/bubble.cat": "9cf27ccf29402c44ff35ca0ee9010eecccb24ff6/Pij_Pij_results/galax.cat"
}
NAMES = tuple(f"{folder}/{file}" for folder, source in _SOURCES.items() for file in source.files)


def fetch(name: str, *, download: bool = False) -> Path:
    """Find a public catalogue, or download it.

    It is looked for in `$SFHLAB_DATA/catalogs` (by default `../shared/data/catalogs`), then in
    the cache. Wherever it comes from, it must have the SHA-256 of the published file.

    Parameters
    ----------
    name : str
        One of `NAMES`, such as "ngc628/bubble.cat".
    download : bool
        If it is in neither place, take it from GitHub into the cache.

    Returns
    -------
    Path
        The file.

    Examples
    --------
    >>> path = sfhlab.datasets.fetch("ngc628/bubble.cat", download=True)
    """
    source, file = _find(name)
    upstream, sha256 = source.files[file]
    root = Path(os.environ.get("SFHLAB_DATA") or "../shared/data").expanduser().resolve()
    local = root / source.parent / name
    if local.is_file():
        if checksum(local) != sha256:
            raise InputError(
                f"{local} is not the published file: its SHA-256 differs. Restore it or move it "
                "away; to fit an edited copy, give its path as the catalogue."
            )
        return local
    cached = cache_dir() / "catalogs" / name
    if cached.is_file() and checksum(cached) == sha256:
        return cached
    url = f"{_HOST}/{source.repository}/{source.commit}/{upstream}"
    if not download:
        raise InputError(
            f"{name} is not in {root / source.parent}, and the cache has no intact copy. Set "
            f"SFHLAB_DATA to the folder that holds {source.parent}/{name}, or download it once "
            f"with sfhlab.datasets.fetch({name!r}, download=True), which takes it from {url}"
        )
    try:
        _download(url, sha256, cached)
    except InputError:
        if name not in _COPIES:
            raise
        _download(f"{_HOST}/{source.repository}/{_COPIES[name]}", sha256, cached)
    logging.getLogger("sfhlab").info("Downloaded %s. %s", name, credit(name))
    return cached


def credit(name: str) -> str:
    """Whom to credit for a public catalogue.

    Parameters
    ----------
    name : str
        One of `NAMES`.

    Returns
    -------
    str
        Whose data it holds, its licence, and where it is published.

    Examples
    --------
    >>> sfhlab.datasets.credit("ngc628/bubble.cat")
    """
    source, _ = _find(name)
    return f"{source.credit} From https://github.com/{source.repository}"


def _find(name: str) -> tuple[_Source, str]:
    if name not in NAMES:
        nearest = difflib.get_close_matches(str(name), NAMES, 1, 0.6)
        remedy = f"Did you mean {nearest[0]}?" if nearest else f"There are {', '.join(NAMES)}."
        raise InputError(f"There is no public file {name!r}. {remedy}")
    folder, file = name.split("/")
    return _SOURCES[folder], file


def _download(url: str, sha256: str, target: Path) -> None:
    """pooch writes aside, and moves the file into place only if its checksum is right."""
    import pooch

    downloader = pooch.HTTPDownloader(timeout=_TIMEOUT)
    by_hand = f"put a copy of the file at {target}"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        pooch.retrieve(url, f"sha256:{sha256}", target.name, target.parent, downloader=downloader)
    except OSError as error:  # which every error of requests is
        raise InputError(
            f"Cannot download {url} ({error}). Check the connection and try again, or {by_hand}"
        ) from error
    except ValueError as error:
        raise InputError(
            f"What came from {url} does not have the published SHA-256, and was discarded. "
            f"A proxy or a login page may have answered instead. Try again, or {by_hand}"
        ) from error
