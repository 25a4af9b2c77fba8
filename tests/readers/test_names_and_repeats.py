"""Filters inside longer names, repeated rows, limits and labels. The stars are made up."""

import numpy as np
import pandas as pd
import pytest
from astropy.table import Table

from sfhlab import Settings
from sfhlab.cli import main
from sfhlab.inputs.reading import read_stars, systems_in_use
from sfhlab.photometry.missing import ABOVE, BELOW, UNKNOWN
from sfhlab.readers import read_catalog

RNG = np.random.default_rng(3)
BLUE = RNG.uniform(18, 23, 60).round(3)
RED = (BLUE - RNG.uniform(0.2, 0.9, 60)).round(3)
PLACES = {"ra": RNG.uniform(80, 80.1, 60).round(6), "dec": RNG.uniform(-3, -2.9, 60).round(6)}
VI, GAIA = ["Bessell_V", "Bessell_I"], ["Gaia_G", "Gaia_BP-Gaia_RP"]
STARS = pd.DataFrame({"V": BLUE, "I": RED})


def said(catalog):
    return " ".join([*catalog.notes, *catalog.warnings])


def suggested(path, capsys):
    assert main(["read", str(path)]) == 0
    words = capsys.readouterr().out.splitlines()[-1].split()
    return [word for flag, word in zip(words, words[1:], strict=False) if flag == "--axis"]


@pytest.mark.parametrize(
    ("magnitude", "error", "filters", "system"),
    [
        ("A_{}", "A_{}_MAD", ("ACS_WFC_F606W", "ACS_WFC_F814W"), "ab"),
        ("A {}", "A {} Mad", ("ACS_WFC_F606W", "ACS_WFC_F814W"), "ab"),
        ("W3_{}", "W3_{}_MAD", ("WFC3_UVIS_F438W", "WFC3_UVIS_F814W"), "ab"),
        ("mag_ab_{}", "emag_ab_{}", ("NIRCAM_F090W", "NIRCAM_F277W"), "ab"),
        ("psfMagVega{}", "psfMagVegaErr{}", ("NIRCAM_F090W", "NIRCAM_F277W"), "vega"),
    ],
)
def test_a_filter_inside_a_longer_name(tmp_path, capsys, magnitude, error, filters, system):
    bands = [name.rpartition("_")[2] for name in filters]
    table = {"MatchID": 1000 + np.arange(60), "MatchRA": PLACES["ra"], "MatchDec": PLACES["dec"]}
    for band, values in zip(bands, (BLUE, RED), strict=True):
        table |= {magnitude.format(band): values, error.format(band): 0.03}
        table[magnitude.format(band) + "_N"] = 4
    pd.DataFrame(table).to_csv(path := tmp_path / "stars.csv", index=False)
    assert suggested(path, capsys) == list(filters)
    stars = read_stars(path, settings := Settings(axes=filters))
    np.testing.assert_allclose(stars.values, np.column_stack([BLUE, RED]))
    assert systems_in_use(stars, settings).systems == [system] * 2 and (stars.errors == 0.03).all()
    assert {"id", "ra", "dec"} <= set(stars.info)


def test_another_camera_than_the_prefix_is_a_warning():
    table = {"MatchID": np.arange(60), "W3_F606W": BLUE, "W3_F814W": RED}
    axes = [f"ACS_WFC_{band}=W3_{band}" for band in ("F606W", "F814W")]
    assert "WFC3" in " ".join(read_catalog(table, axes).warnings)


@pytest.mark.parametrize(
    ("name", "axes", "system", "first"),
    [
        ("hsc_acs.csv", "ACS_WFC_F555W ACS_WFC_F814W", "ab", "A_F555W"),
        ("hap_point.ecsv", "WFC3_UVIS_F555W WFC3_UVIS_F814W", "ab", "MagAP2_f555w"),
        ("mag_ab_names.fits", "NIRCAM_F115W NIRCAM_F200W", "ab", "emag_ab_f115w"),
        ("roman_multiband.parquet", "Roman_F106 Roman_F158", "ab", "psf_f106_flux"),
        ("lower_ubvi.dat", "Bessell_V Bessell_V-Bessell_I", "vega", "ev"),
        ("touching_header.dat", "Bessell_V Bessell_B-Bessell_V", "vega", "eV"),
    ],
)
def test_the_layouts_of_archives(data, capsys, name, axes, system, first):
    found = suggested(path := data / "cases" / name, capsys)
    assert [axis.partition("=")[0] for axis in found] == axes.split()
    stars = read_stars(path, settings := Settings(axes=found))
    assert set(systems_in_use(stars, settings).systems) == {system} and first in said(stars)


def test_johnsons_colours_in_lower_case_and_2mass_by_its_suffix():
    table = {"v": BLUE, "ev": 0.016, "bv": BLUE - RED, "ebv": 0.027, "ub": 0.1, "eub": 0.03}
    stars = read_catalog(pd.DataFrame(table), ["Bessell_V", "Bessell_B-Bessell_V"])
    np.testing.assert_allclose(stars.values[:, 1], BLUE - RED)
    assert stars.errors[0].tolist() == [0.016, 0.027]
    table = {"J_2M": BLUE, "Ks_2M": RED, "sigJ_2M": 0.02, "sigKs_2M": 0.04}
    stars = read_catalog(pd.DataFrame(table), ["2MASS_J", "2MASS_Ks"])
    assert [*stars.values[0], *stars.errors[0]] == [BLUE[0], RED[0], 0.02, 0.04]


@pytest.mark.parametrize("columns", [{"id": np.arange(60)}, PLACES, {"x": BLUE * 90, "y": RED**2}])
def test_repeated_rows_are_one_star(columns):
    table = STARS.assign(**columns)
    stars = read_catalog(pd.concat([table, table[:40], table[10:20]]), VI)
    assert len(stars) == 60 and "50 rows repeat a star" in said(stars)


def test_what_only_looks_like_a_repeat_is_kept():
    rounded = pd.concat([STARS.round(0)] * 2)
    assert len(read_catalog(rounded, VI)) == 120
    assert len(read_catalog(rounded.assign(ra=80.0, dec=-3.0), VI)) == 120  # the cluster's place
    two_chips = STARS.assign(id=np.tile(np.arange(30), 2))
    assert len(read_catalog(two_chips, VI)) == 60


def test_cells_and_flags_that_are_limits():
    cells = [">27.5", "\u2265 26", "<15", "", *map(str, BLUE[4:])]
    flagged = STARS.assign(V=[27.5, 26, 15, np.nan, *BLUE[4:]], l_V=[">", ">", "<", *[""] * 57])
    for table in (STARS.assign(V=cells), flagged):
        stars = read_catalog(table, VI, missing=VI[:1])
        assert stars.lacking[:4, 0].tolist() == [ABOVE, ABOVE, BELOW, UNKNOWN]
        assert stars.values[:3, 0].tolist() == [27.5, 26, 15] and not stars.lacking[4:].any()
        dropped = read_catalog(table, VI).dropped
        assert dropped == {"missing Bessell_V": 1, "only a limit in Bessell_V": 3}


@pytest.mark.parametrize("placeholder", [-999, -99.99, 9999.999, 0])
def test_a_placeholder_is_no_position(placeholder):
    table = STARS.assign(**PLACES)
    table.loc[:3, ["ra", "dec"]] = placeholder
    assert read_catalog(table, VI).info["ra"].isna().tolist() == [True] * 4 + [False] * 56


def test_labels_that_look_alike_are_one_region(tmp_path, capsys):
    labels = np.repeat(["C\u00e9p", "Ce\u0301p", "1", "1.0", "NA", "b"], 10)
    table = STARS.assign(group=labels, V=np.where(labels == "b", 99.999, BLUE))
    table.to_csv(path := tmp_path / "stars.csv", index=False)
    assert main(["read", str(path), "--axis", VI[0], "--axis", VI[1], "--regions", "group"]) == 0
    printed = capsys.readouterr().err
    assert "1: 20; C\u00e9p: 20" in printed and "but 'NA'" in printed
    assert "all dropped are left out: b" in printed


def test_saturated_gaia_stars_are_a_warning():
    table = {"phot_g_mean_mag": [3.2, 3.9, *BLUE[2:] - 8], "bp_rp": BLUE - RED}
    settings = Settings(axes=GAIA, distance_modulus=5.6)
    assert "2 stars are brighter than G = 4" in said(read_stars(pd.DataFrame(table), settings))
    assert "saturates" not in said(read_stars(pd.DataFrame(table)[2:], settings))


@pytest.mark.parametrize(
    ("column", "epoch", "given", "offset"),
    [
        ("parallax", 2016.0, None, -0.017),
        ("parallax", 2015.5, None, -0.029),
        ("parallax", 2016.0, 0.05, 0.05),
        ("parallax_corrected", 2016.0, None, 0),
    ],
)
def test_gaias_parallax_offset_follows_its_release(column, epoch, given, offset):
    table = Table({"phot_g_mean_mag": BLUE, "bp_rp": BLUE - RED})
    table[column], table["ref_epoch"] = 1 / 3, epoch
    stars = read_catalog(table, GAIA, parallax=f"{column},0.01", parallax_offset=given)
    np.testing.assert_allclose(stars.info["modulus"], 5 * np.log10(100 / (1 / 3 - offset)))
    assert f"offset of {offset:g} mas" in said(stars) or "corrected already" in said(stars)
