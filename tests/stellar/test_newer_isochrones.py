"""PARSEC 2.0, MIST 2.5 and Dartmouth layouts, and mixed systems. The numbers are made up."""

import numpy as np
import pytest

from sfhlab import InputError
from sfhlab.stellar import load_models
from sfhlab.stellar.curves import known_curve
from sfhlab.stellar.isochrones import read_isochrones

MASS = np.linspace(0.3, 1.2, 12)
STARS = np.column_stack(
    [MASS, 4 * np.log10(MASS), 3.76 + 0.3 * np.log10(MASS), 5 - 10 * np.log10(MASS)]
)


def written(folder, lines):
    (path := folder / "isochrones.dat").write_text("\n".join(lines) + "\n")
    return path


def parsec(folder, system, bands, spun=False):
    ends = ["_fSB", "_f0", "_fk", *(f"_i{k:02}" for k in range(0, 91, 5))] * spun
    names = [band + "_fSB" * spun + "mag" for band in bands] + [
        b + end for b in bands for end in ends
    ]
    lines = [
        f"# Photometric system: {system}",
        "# Zini MH logAge Mini logL logTe label mbolmag " + " ".join(names),
    ]
    for age in (9.0, 9.05):
        for mass, log_l, log_te, mag in STARS:
            mags = [mag] * len(bands) + [50] * (len(names) - len(bands))
            lines.append(" ".join(map(str, [0.0152, 0, age, mass, log_l, log_te, 1, 4, *mags])))
    return written(folder, lines)


def test_parsec_2_gives_its_unspun_magnitudes_however_wide_it_is(tmp_path):
    path = parsec(
        tmp_path, "Gaia EDR3 (all Vegamags)", ["G", "G_BP", *(f"X{k}" for k in range(15))], True
    )
    track = load_models(["Gaia_G", "Gaia_BP"], isochrones=path).isochrone(1000)
    np.testing.assert_allclose(track.mags[0], STARS[0, 3])


@pytest.mark.parametrize(
    ("system", "vega"),
    [
        ("GALEX FUV+NUV (ABmags) + Johnson's UBV (Vegamags)", [False, True]),
        ("GALEX FUV+NUV (ABmags) + Johnson's UBV", [False, True]),
        ("GALEX FUV+NUV + Johnson's UBV (Maiz-Apellaniz version), all Vegamags", [True, True]),
    ],
)
def test_each_filter_of_a_file_is_in_its_own_system(tmp_path, system, vega):
    filters = ["GALEX_NUV", "Bessell_V"]
    models = load_models(filters, isochrones=parsec(tmp_path, system, ["NUV", "V"]), system="ab")
    offsets = np.array([known_curve(name).to_ab() for name in filters]) * vega
    np.testing.assert_allclose(models.isochrone(1000).mags[0], STARS[0, 3] + offsets)


def mist(folder, av):
    lines = ["# MIST version number  = 2.5", "# photometric system   = UBV(RI)c (Vega)"]
    lines += ["#  Yinit   Zinit   [Fe/H]   [a/Fe]  v/vcrit", "# 0.27  1.6E-02  -0.50  0.00  0.40"]
    lines += [f"# extinction:   Av, Rv =  {av:.3f} 3.100"]
    lines += ["# EEP log10_isochrone_age_yr initial_mass star_mass log_L log_Teff Bessell_V phase"]
    return written(
        folder, lines + [f"{k} 9 {m} {m} {a} {b} {c} 0" for k, (m, a, b, c) in enumerate(STARS)]
    )


def test_mist_2_5_is_read_unless_it_is_reddened(tmp_path):
    assert read_isochrones(mist(tmp_path, 0)).isochrones[0].mh == pytest.approx(-0.5)
    with pytest.raises(InputError, match="include extinction"):
        read_isochrones(mist(tmp_path, 1))


def test_dartmouth(tmp_path):
    lines = ["#NUMBER OF AGES= 2 MAGS= 1", "#MIX-LEN  Y      Z          Zeff        [Fe/H] [a/Fe]"]
    lines += [
        "# 1.9380  0.2459 5.4651E-04 5.4651E-04  -1.50   0.40",
        "#**PHOTOMETRIC SYSTEM**: SDSS (AB)",
    ]
    for age in (9, 10):
        lines += [f"#AGE={age:6.3f} EEPS= 12", "#EEP   M/Mo    LogTeff  LogG   LogL/Lo sdss_g"]
        lines += [f"{k} {m} {b} 4.5 {a} {c}" for k, (m, a, b, c) in enumerate(STARS)] + ["", ""]
    models = load_models(["SDSS_g"], isochrones=written(tmp_path, lines))
    assert models.age_range_myr == (9000, 10_000) and "burn helium" in models.warnings[0]
    assert models.mh_range[0] == pytest.approx(-1.5 + 0.312, abs=0.001)
    np.testing.assert_allclose(models.isochrone(9000).mags[0], STARS[0, 3])
    with pytest.raises(InputError, match="truncated"):
        read_isochrones(written(tmp_path, lines[:-5]))


def test_jwsts_zero_is_sirius():
    """It is reported as 0.04 mag from Vega's in F090W, where CALSPEC's Vega is 0.522 AB."""
    assert known_curve("NIRCAM_F090W").to_ab() == pytest.approx(0.522 - 0.04, abs=0.005)
