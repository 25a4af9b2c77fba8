"""AB minus Vega, and ST minus AB, against published zero points."""

import numpy as np
import pytest

from sfhlab.stellar.curves import known_curve


def table(text):
    words = text.split()
    return dict(zip(words[::2], map(float, words[1::2]), strict=True))


def from_jansky(text):
    return {band: 2.5 * np.log10(3631 / flux) for band, flux in table(text).items()}


# The instruments' own figures, and how near ours must be.
OWN = {
    # STScI's zero point calculator for 2016-04-01, as the documentation of acstools prints it.
    "ACS_WFC": (
        0.003,
        table("""F435W -0.115 F475W -0.106 F502N -0.089 F550M 0.023 F555W -0.010 F606W 0.087
        F625W 0.167 F658N 0.370 F660N 0.286 F775W 0.398 F814W 0.431 F850LP 0.528 F892N 0.502"""),
    ),
    # STScI's zero points of 2020.
    "WFC3_IR": (0.003, {"F160W": 25.936 - 24.662}),
    # STScI's NRC_ZPs_1126pmap.txt: Vega-Sirius in Jy, as the mean over the detectors.
    "NIRCAM": (
        0.01,
        from_jansky("""F070W 2927.3 F090W 2316.9 F115W 1791.2 F140M 1315.3 F150W 1193.4
        F150W2 1165.1 F162M 1037.4 F182M 853.7 F200W 766.4 F210M 695.2 F250M 509.4 F277W 429.7
        F300M 370.2 F322W2 342.1 F335M 300.9 F356W 273.5 F360M 262.0 F410M 209.4 F430M 191.2
        F444W 184.8 F460M 164.3 F480M 153.7"""),
    ),
    # niriss_zeropoints.list of STScI's simulator Mirage, from before launch.
    "NIRISS": (
        0.02,
        table("""F090W 0.496 F115W 0.770 F140M 1.110 F150W 1.208 F158M 1.315 F200W 1.703
        F277W 2.310 F356W 2.826 F380M 2.972 F430M 3.203 F444W 3.252 F480M 3.436"""),
    ),
    # ESA's pages on the passbands of EDR3, and on the revised ones of DR2.
    "Gaia": (0.001, table("G 0.11368 BP 0.01541 RP 0.35609")),
    "Gaia_DR2": (0.001, table("G 0.10011 BP 0.03735 RP 0.35349")),
    # Breeveld et al. (2011), in NASA's UVOT digest.
    "UVOT": (0.001, table("W1 1.51 M2 1.69 W2 1.73")),
    # Cohen et al. (2003).
    "2MASS": (0.021, from_jansky("J 1594 H 1024 Ks 666.7")),
}
# MIST's zeropoints.txt (Choi et al. 2016), with Vega at 0. Its Roman and Rubin curves are older.
MIST = {
    "WFC3_UVIS": (
        0.045,
        table("""F218W 1.691 F225W 1.661 F275W 1.499 F336W 1.186 F390W 0.216 F438W -0.152
        F475W -0.097 F555W -0.024 F606W 0.083 F625W 0.148 F656N 0.620 F775W 0.381 F814W 0.418
        F850LP 0.521"""),
    ),
    "WFC3_IR": (0.025, table("F098M 0.562 F105W 0.645 F110W 0.759 F125W 0.901 F160W 1.251")),
    "WFPC2": (
        0.03,
        table("""F218W 1.696 F255W 1.566 F300W 1.337 F336W 1.184 F439W -0.146 F450W -0.085
        F555W -0.001 F606W 0.100 F675W 0.240 F814W 0.417 F850LP 0.519"""),
    ),
    "Roman": (
        0.025,
        table("F062 0.137 F087 0.487 F106 0.654 F129 0.958 F146 1.024 F158 1.287 F184 1.551"),
    ),
    "LSST": (0.07, table("u 0.658 g -0.092 r 0.145 i 0.364 z 0.508 y 0.544")),
    "GALEX": (0.04, table("FUV 2.123 NUV 1.666")),
    "SDSS": (0.025, table("u 0.931 g -0.101 r 0.142 i 0.356 z 0.518")),
    "PS1": (0.015, table("g -0.088 r 0.144 i 0.363 z 0.507 y 0.539 w 0.126")),
}
# ST minus AB, from the same sources.
ST = {
    "ACS_WFC": (
        0.005,
        table("""F435W -0.510 F475W -0.310 F555W -0.046 F606W 0.170 F625W 0.309 F775W 0.738
        F814W 0.836 F850LP 1.086"""),
    ),
    "WFC3_UVIS": (0.005, table("F275W -1.527 F336W -1.064 F438W -0.511 F606W 0.158 F814W 0.831")),
    "WFC3_IR": (0.005, table("F105W 1.424 F110W 1.618 F125W 1.790 F160W 2.241")),
    "WFPC2": (0.005, table("F336W -1.061 F439W -0.519 F555W -0.014 F606W 0.198 F814W 0.827")),
}
CHECKS = {
    "own": (OWN, lambda curve: curve.to_ab()),
    "mist": (MIST, lambda curve: curve.to_ab() + curve.vega_mag),
    "st": (ST, lambda curve: curve.offset("st")),
}


@pytest.mark.parametrize(
    ("check", "family"), [(check, family) for check in CHECKS for family in CHECKS[check][0]]
)
def test_offsets_are_as_published(check, family):
    tables, measure = CHECKS[check]
    within, published = tables[family]
    errors = {b: measure(known_curve(f"{family}_{b}")) - value for b, value in published.items()}
    worst = max(errors, key=lambda band: abs(errors[band]))
    print(f"{check} {family}: {errors[worst]:+.3f} in {worst}")
    assert abs(errors[worst]) < within
