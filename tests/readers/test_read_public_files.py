"""Every public catalogue. Expected values are as the files print them, or as astropy gives them."""

import hashlib

import numpy as np
import pytest
from astropy.table import Table
from numpy.testing import assert_allclose

from sfhlab.photometry.axes import Axis
from sfhlab.readers import read_catalog, read_fakes, read_table
from sfhlab.support.errors import InputError

V, I = "ACS_WFC_F555W", "ACS_WFC_F814W"  # noqa: E741
PHAT = ["ACS_WFC_F475W", I]
NGC1644 = "catalogs/ngc1644/9891_NGC1644_F555W-F814W"
GAIA = "catalogs/gaia_dr2/GaiaHRD_tab1a_DR2xmatch.csv"
VOTABLE = "formats/votable/Gaia_2MASS_phot_10000sample_data.vot"

# file: rows, columns, and a column's value in the first row
TABLES = {
    "catalogs/ap142/ap142_phot.dat": (316, 2, "2", 20.473),
    "catalogs/ap142/ap142_phot.fits": (316, 76, "F110W_VEGA", 19.186),
    "catalogs/ap142/ap142_sky.fits": (2828, 76, "F160W_VEGA", 16.259),
    "catalogs/ap142/ap142_table.fits": (5780, 8, "fit", 829.68),
    "catalogs/ap142/bg.dat": (2828, 2, "1", 27.031),
    "catalogs/aquarius/results.txt": (71, 60, "logAge_upper", 6.65),
    "catalogs/aquarius/results_mass.txt": (6, 4, "name", "PARSEC_YBC"),
    "catalogs/eridanus2/eri2.cat": (27299, 7, "3", 28.369),
    "catalogs/ngc4147/NGC4147.dat": (21879, 23, "Vvega", 21.024),
    "catalogs/open_clusters/reference.csv": (28, 10, "cluster", "Biurakan_2"),
    "catalogs/crater/crater.fake.dat": (33180, 4, "3", 99.999),
    "catalogs/crater/crater.phot.dat": (3770, 2, "1", 18.276),
    GAIA: (5629, 48, "source_id", 49520255665123328),
    "catalogs/gaia_dr2/GaiaHRD_tab2.csv": (32, 6, "E(B\u2212V)", 0.001),
    "catalogs/gaia_dr2/GaiaHRD_tab3.tsv": (9, 29, "Cluster", "alphaPer"),
    f"{NGC1644}.gst.matchfake": (96000, 4, "4", -0.04),
    f"{NGC1644}_gst.fits": (15292, 26, "F555W_VEGA", 17.611),
    f"{NGC1644}_gst_memb.dat": (1104, 9, "col1", 0.883),
    "catalogs/ngc628/bubble.cat": (880, 14, "ID_HST", 30809),
    "catalogs/ngc628/field.cat": (2476, 14, "ID_HST", 25160),
    "formats/beast/14675_LMC-13361nw-11112.gst_samp.fits": (500, 81, "F110W_VEGA", 20.212),
    "formats/beast/b15_4band_det_27_A.fits": (269, 75, "f160w_vega", 17.199),
    "formats/cds_ngc55/tablea1.dat": (168, 16, "V-I", -0.557),
    "formats/dolphot_columns/j9ec41afq_flc_dolphot.columns": (28, 2, "name", "EXT"),
    "formats/dolphot_edd_csv/NGC4258-3.csv": (1632, 37, "inst_vega_mag2", 18.177),
    "formats/ecsv/all_apass_ey_uma.ecsv": (54, 25, "g'mag", 16.302),
    "formats/ipac/table_irsa_catalog_search_results.tbl": (197, 52, "w3mpro", -0.899),
    "formats/mrt/ryon_results_ngc1313.txt": (195, 19, "ID", "45-e"),
    "formats/vizier/berkeley20.tsv": (362, 7, "V-R", 0.353),
    "formats/vizier/ngc7790-gupta.dat": (1156, 7, "V-I", 1.468),
    "formats/vizier/ngc7790-phelps.dat": (1723, 13, "U-B", 0.818),
    VOTABLE: (1234, 36, "gdr2_ra", 41.192377),
}
BINNED = [
    "ap142/ap142_out.cmd",
    "aquarius/results_obshess.txt",
    "aquarius/results_modelhess_PARSEC_YBC.txt",
]
NOT_TABLES = {
    "catalogs/ap142/param.sfh": "line 1 has 7 values",
    "formats/cds_ngc55/ReadMe.txt": "CDS ReadMe",
    "formats/vizier/ngc7790-gupta.readme.txt": "CDS ReadMe",
}
# file, axes, and the first usable star's values and errors
STARS = [
    ("catalogs/ngc628/bubble.cat", ["ACS_WFC_F435W", V], [22.038, 21.89], [0.001, 0.002]),
    ("catalogs/ngc628/field.cat", [V, I], [26.65, 25.22], [0.154, 0.076]),
    ("catalogs/crater/crater.phot.dat", ["F606W", "F606W-F814W"], [18.276, 0.969], None),
    (f"{NGC1644}_gst_memb.dat", [f"{V}=mag", f"{V}-{I}=col1"], [18.898, 0.883], [0.003, 0.0042]),
    ("formats/beast/b15_4band_det_27_A.fits", ["WFC3_IR_F110W"], [18.228], [0.001]),
    ("formats/cds_ngc55/tablea1.dat", ["Bessell_V", "Bessell_I"], [20.212, 20.769], None),
    (
        "formats/dolphot_edd_csv/NGC4258-3.csv",
        [f"{V}=inst_vega_mag1", f"{I}=inst_vega_mag2"],
        [21.047, 18.177],
        [0.003, 0.001],
    ),
    (
        "formats/ecsv/all_apass_ey_uma.ecsv",
        ["SDSS_g", "Bessell_B-Bessell_V"],
        [16.302, 0.959],
        [0.222, 0.316],
    ),
    (
        "formats/ipac/table_irsa_catalog_search_results.tbl",
        ["2MASS_J", "2MASS_Ks"],
        [10.179, 7.271],
        [0.104, 0.024],
    ),
    ("formats/vizier/berkeley20.tsv", ["Bessell_V", "Bessell_R"], [18.983, 18.63], [0.017, 0.016]),
    ("formats/vizier/ngc7790-gupta.dat", ["Bessell_B", "Bessell_I"], [20.38, 17.154], None),
    ("formats/vizier/ngc7790-phelps.dat", ["V", "B-V", "U-B"], [10.675, 1.341, 0.818], [0, 0, 0]),
]


def test_every_file_is_listed(data):
    files = [*data.glob("catalogs/*/*"), *data.glob("formats/*/*")]
    names = {x.relative_to(data).as_posix() for x in files if not x.name.startswith("LICENSE")}
    clusters = read_table(data / "catalogs/open_clusters/reference.csv").set_index("cluster")[
        "stars"
    ]
    members = {f"catalogs/open_clusters/{name}.csv": stars for name, stars in clusters.items()}
    assert names == {*TABLES, *NOT_TABLES, *members, *(f"catalogs/{x}" for x in BINNED)}
    assert all(read_table(data / name).shape == (stars, 15) for name, stars in members.items())


@pytest.mark.parametrize("name", TABLES)
def test_table(data, name):
    rows, columns, column, value = TABLES[name]
    table = read_table(data / name)
    assert table.shape == (rows, columns)
    assert table[column][0] == (pytest.approx(value) if isinstance(value, float) else value)


@pytest.mark.parametrize("name", BINNED)
def test_a_binned_file_is_a_table_of_cells(data, name):
    assert list(read_table(data / "catalogs" / name))[-1] == "count"


@pytest.mark.parametrize("name", NOT_TABLES)
def test_other_files_are_refused(data, name):
    with pytest.raises(InputError, match=NOT_TABLES[name]):
        read_table(data / name)


@pytest.mark.parametrize(("name", "axes", "values", "errors"), STARS, ids=[x[0] for x in STARS])
def test_first_star(data, name, axes, values, errors):
    stars = read_catalog(data / name, axes)
    assert_allclose(stars.values[0], values)
    assert stars.errors is None if errors is None else np.allclose(stars.errors[0], errors)
    assert len(stars) + sum(stars.dropped.values()) == stars.rows_read == TABLES[name][0]
    assert stars.checksum == hashlib.sha256((data / name).read_bytes()).hexdigest()
    assert stars.warnings == ()


def test_published_counts(data):
    both = read_catalog(data / f"{NGC1644}_gst.fits", [V, I], max_error=np.inf)
    assert len(both) == 7208
    bright = read_catalog(data / "catalogs/ngc628/bubble.cat", [V], where=["F555W < 25"])
    assert len(bright) == 102


def test_match_input_and_fits_hold_the_same_stars(data):
    match = read_catalog(data / "catalogs/ap142/ap142_phot.dat", PHAT)
    fits = read_catalog(data / "catalogs/ap142/ap142_phot.fits", PHAT, max_error=np.inf)
    assert len(match) > 200
    assert_allclose(match.values, fits.values[np.isin(fits.info.row, match.info.row)], atol=1e-5)


def test_gaia_members(data):
    where = ["Cluster == alphaPer", "Source == source_id"]
    with pytest.raises(InputError, match="'Gmag'.*'phot_g_mean_mag'"):
        read_catalog(data / GAIA, ["Gaia_DR2_G"], where=where)
    stars = read_catalog(data / GAIA, ["Gaia_DR2_G=phot_g_mean_mag"], where=where)
    table = Table.read(data / GAIA)
    table = table[(table["Cluster"] == "alphaPer") & (table["Source"] == table["source_id"])]
    assert len(stars) == 740  # NMemb in the paper's table
    assert list(stars.info.id) == [str(x) for x in table["source_id"]]
    assert_allclose(stars.info[["ra", "dec"]], np.c_[table["ra"], table["dec"]])
    relative = table["phot_g_mean_flux_error"] / table["phot_g_mean_flux"]
    assert_allclose(stars.errors[:, 0], 2.5 * np.log10(1 + relative), rtol=0.01)


def test_votable_ids_and_masks(data):
    stars = read_catalog(data / VOTABLE, ["Gaia_DR2_G", "2MASS_J"])
    table = Table.read(data / VOTABLE)
    table = table[~table["tmass_j_mag"].mask & ~table["tmass_j_mag_err"].mask]
    assert list(stars.info.id) == [str(x) for x in table["gdr2_source_id"]]
    assert_allclose(stars.values[:, 1], table["tmass_j_mag"], rtol=1e-6)


def test_details_of_text_tables(data):
    assert read_table(data / "catalogs/gaia_dr2/GaiaHRD_tab2.csv")["[Fe/H]"][2] == -0.01
    gupta = read_table(data / "formats/vizier/ngc7790-gupta.dat")
    assert np.isnan(gupta["B-V"][3]) and gupta["V-I"][3] == 1.02
    star = read_catalog(data / "formats/cds_ngc55/tablea1.dat", ["Bessell_V"]).info.iloc[0]
    assert (star.id, star.ra, star.dec) == ("D-1", pytest.approx(3.537375), pytest.approx(-39.1558))


def test_real_columns_file_names_photometry(data, tmp_path):
    columns = data / "formats/dolphot_columns/j9ec41afq_flc_dolphot.columns"
    (tmp_path / "run.columns").symlink_to(columns)
    np.savetxt(tmp_path / "run", [np.arange(1, 29) / 100 + row for row in (0, 0.5)])
    stars = read_catalog(tmp_path / "run", [f"{V}=IMG1_MAG"])
    assert_allclose([*stars.values[0], *stars.errors[0], stars.info.x[0]], [0.16, 0.17, 0.03])


@pytest.mark.parametrize("name", ["catalogs/crater/crater.fake.dat", f"{NGC1644}.gst.matchfake"])
def test_artificial_stars(data, name):
    fakes = read_fakes(data / name, [Axis((V,)), Axis((V, I))])
    first, second, shift_1, shift_2 = np.loadtxt(data / name).T
    found = (shift_1 < 90) & (shift_2 < 90)
    assert_allclose(fakes.true, np.c_[first, first - second], atol=1e-12)
    expected = np.c_[first + shift_1, first + shift_1 - second - shift_2]
    assert_allclose(fakes.observed, np.where(found[:, None], expected, np.nan), atol=1e-12)
    assert fakes.warnings == ()
    with pytest.raises(InputError, match="other filter order"):
        read_fakes(data / name, [Axis((I,)), Axis((V,))])


def test_ngc1644_differences_behave_as_output_minus_input(data):
    fakes = read_fakes(data / f"{NGC1644}.gst.matchfake", [Axis((V,)), Axis((I,))], sign="in-out")
    assert "--fakes-sign out-in" in fakes.warnings[0]
