"""Columns are known by what the file says of them. All stars are made up."""

import pickle

import h5py
import numpy as np
import pandas as pd
import pytest
from astropy.io import fits
from astropy.table import Table
from hypothesis import given, settings
from hypothesis import strategies as st

from sfhlab import InputError, Settings
from sfhlab.inputs.reading import read_stars
from sfhlab.inputs.suggestions import describe
from sfhlab.readers import read_catalog, read_table

RNG = np.random.default_rng(23)
BLUE = RNG.uniform(14, 18, 30).round(3)
RED = (BLUE - RNG.uniform(0.2, 0.9, 30)).round(3)
COLOUR, SMALL = (BLUE - RED).round(3), np.full(30, 0.02)
STARS = np.column_stack([BLUE, RED])
GR, VI = ["SDSS_g", "SDSS_r"], ["Bessell_V", "Bessell_I"]
GAIA = ["Gaia_G", "Gaia_BP-Gaia_RP"]


def said(catalog):
    return " ".join([*catalog.notes, *catalog.warnings])


def suggested(source):
    return describe(source).splitlines()[-1].split(" --axis ")[1:]


def vizier(table, path, title=""):
    lines = ["#", f"#Title: {title}"]
    for x in table.itercols():
        ucd = f"[ucd={x.meta['ucd']}]" if x.meta.get("ucd") else ""
        lines.append(f"#Column\t{x.name}\t(F6.3)\t{x.description or ''}\t{ucd}")
    rows = [table.colnames, [x.unit or " " for x in table.itercols()], ["---"] * len(table.columns)]
    path.write_text("\n".join(lines + ["\t".join(map(str, row)) for row in [*rows, *table]]) + "\n")


def as_fits(table, path):
    hdu = fits.table_to_hdu(Table(table, meta={}))
    for n, x in enumerate(table.itercols(), 1):
        hdu.header.update({f"TCOMM{n}": x.description or "", f"TUCD{n}": x.meta.get("ucd", "")})
    hdu.writeto(path)


WRITERS = {
    "VizieR": vizier,
    "FITS": as_fits,
    "VOTable": lambda table, path: table.write(path, format="votable"),
    "ECSV": lambda table, path: table.write(path, format="ascii.ecsv"),
    "Parquet": lambda table, path: table.write(path, format="parquet"),
    "HDF5": lambda table, path: table.write(path, format="hdf5", path="t", serialize_meta=True),
}
SIGNS = {
    "unit": {"unit": "arcmin"},
    "description": {"description": "Distance from the centre"},
    "UCD": {"meta": {"ucd": "pos.angDistance"}},
}


@pytest.mark.parametrize("sign", SIGNS)
@pytest.mark.parametrize("kind", WRITERS)
def test_a_radius_is_never_the_r_magnitude(tmp_path, kind, sign):
    table = Table({"gmag": BLUE, "g-r": COLOUR})
    table["r"] = table.Column(RED + 0.1, **SIGNS[sign])  # its values do not give it away
    WRITERS[kind](table, path := tmp_path / "stars")
    found = read_catalog(path, GR)
    np.testing.assert_allclose(found.values, STARS)
    assert "Column r was not taken as SDSS_r" in said(found)
    assert "Column r is used for SDSS_r, but" in said(read_catalog(path, ["SDSS_r=r"]))


@pytest.mark.parametrize("file", ["vizier_r_colour.tsv", "vizier_r_ps1.tsv"])
def test_viziers_own_radius(data, file):
    assert read_catalog(data / "cases" / file, GR).values[0] == pytest.approx([14.0, 13.6])
    bare = read_table(data / "cases" / file)  # without the units
    assert read_catalog(bare, GR).values[0] == pytest.approx([14.0, 13.6])


CLEAN = [
    (GR, {"gmag": BLUE, "e_gmag": SMALL, "rmag": RED, "e_rmag": SMALL}),
    (GR, {"gmag": BLUE, "g-r": COLOUR}),
    (VI, {"Vmag": BLUE, "V-I": COLOUR}),
    (["Bessell_V", "Bessell_V-Bessell_I"], {"Vmag": BLUE, "Imag": RED}),
    (["Bessell_B", "Bessell_V"], {"B-V": COLOUR, "Vmag": RED}),
    (GAIA, {"Gmag": BLUE, "BP-RP": COLOUR}),
]
LIKE_NAMES = [
    "r",
    "_r",
    "R",
    "g",
    "G",
    "V",
    "v",
    "I",
    "i",
    "b",
    "B",
    "VI",
    "gr",
    "BV",
    "Rp",
    "RP",
    "r_Vmag",
    "u_gmag",
    "o_rmag",
    "B_Vmag",
    "n_Imag",
]
OTHER_KINDS = [
    ("arcmin", "Radius", "pos.angDistance", RNG.uniform(0, 30, 30)),
    ("km/s", "Radial velocity", "phys.veloc", RNG.normal(15, 3, 30)),
    ("deg", "Galactic latitude", "pos.galactic.lat", RNG.uniform(12, 20, 30)),
    ("pix", "Position on the chip", "pos.cartesian.y", RNG.uniform(0, 4000, 30)),
    ("dex", "Surface gravity", "phys.gravity", RNG.uniform(2, 5, 30)),
    (None, "Quality flag", "meta.code.qual", RNG.integers(0, 2, 30)),
    (None, "Variability flag", "meta.code", RNG.choice(["a", "b"], 30)),
]


@settings(derandomize=True, max_examples=200, deadline=None)
@given(
    st.sampled_from(CLEAN),
    st.dictionaries(
        st.sampled_from(LIKE_NAMES),
        st.tuples(st.sampled_from(OTHER_KINDS), st.sampled_from([*SIGNS, None]), st.booleans()),
        min_size=1,
        max_size=3,
    ),
)
@pytest.mark.slow
def test_columns_of_other_kinds_change_nothing_or_the_doubt_is_named(clean, others):
    (axes, columns), unmarked = clean, []
    wanted, table = read_catalog(columns, axes), Table(columns)
    for name, ((unit, words, ucd, values), sign, first) in others.items():
        marks = {"unit": {"unit": unit}, "description": {"description": words}}
        marks |= {"UCD": {"meta": {"ucd": ucd}}, None: {}}
        table.add_column(table.Column(values, name, **marks[sign]), 0 if first else None)
        unmarked += [name] * (not any(marks[sign].values()))
    try:
        found = read_catalog(table, axes)
    except InputError as error:
        assert any(repr(x) in str(error) or f"column {x} " in str(error) for x in unmarked)
        return
    if not np.array_equal(found.values, wanted.values):
        warned = " ".join(found.warnings)
        assert any(f"Column {x} " in warned for x in unmarked)
    else:
        np.testing.assert_array_equal(found.errors, wanted.errors)


def test_a_description_names_a_filter_and_its_system():
    words = ["Johnson V-band magnitude (AB system)", "(V-I) colour index", "Absolute V magnitude"]
    table = Table([BLUE, COLOUR, BLUE - 10], names=["m", "c", "M0"], descriptions=words)
    found = read_catalog(table, VI)
    np.testing.assert_allclose(found.values, STARS)
    assert found.systems[VI[0]] == "ab"


@pytest.mark.parametrize(
    "names", [("Gmag", "BP-RP"), ("phot_g_mean_mag", "bp_rp"), ("G", "BP_RP"), ("GMAG", "BP-RP")]
)
@pytest.mark.parametrize("where", ["title", "description", "id", None])
def test_g_and_a_colour_are_gaias(tmp_path, names, where):
    table = Table([RED + 1, BLUE, COLOUR], names=["DE_ICRS", *names])
    table[names[0]].description = "G magnitude in Gaia DR2" * (where == "description")
    table["GaiaDR2" if where == "id" else "Seq"] = np.arange(30)
    vizier(table, path := tmp_path / "members.tsv", "Gaia DR2 members" * (where == "title"))
    assert suggested(path) == [x.replace("Gaia", "Gaia_DR2" if where else "Gaia") for x in GAIA]
    assert ("guess" in describe(path)) == (where is None)
    assert ("from Gaia DR2" in said(read_catalog(path, GAIA))) == bool(where)


@pytest.mark.parametrize("name", ["g_rp", "G-RP", "G_RP"])
def test_g_minus_rp_is_not_the_rp_magnitude(name):
    table = {"phot_g_mean_mag": BLUE, name: COLOUR}
    np.testing.assert_allclose(read_catalog(table, ["Gaia_G", "Gaia_RP"]).values, STARS)
    assert suggested(table) == ["Gaia_G", "Gaia_G-Gaia_RP"]
    table = {"G": BLUE, "G_RP": RED}
    assert read_catalog(table, ["Gaia_G-Gaia_RP"]).values[:, 0] == pytest.approx(COLOUR)


def test_a_lone_filter_keeps_its_name():
    assert suggested({"plx": RED, "Gmag": BLUE}) == ["Gaia_G"]


def test_bands_alone_serve_once_the_instrument_is_known():
    def axes(table, *typed):
        return [axis.name for axis in read_stars(table, Settings(axes=typed)).axes]

    gaia, sloan = {"Gmag": BLUE, "BP-RP": COLOUR}, {"g": BLUE, "r": RED}
    assert axes(gaia, "G", "BP-RP") == axes(gaia, "Gaia_G", "bp-rp") == GAIA
    assert axes(gaia, "Gaia_DR2_G", "BP-RP")[1] == "Gaia_DR2_BP-Gaia_DR2_RP"
    assert axes({"V": RED, "B-V": COLOUR}, "Bessell_V", "B-V")[1] == "Bessell_B-Bessell_V"
    assert axes(sloan, "PS1_g", "g-r")[1] == "PS1_g-PS1_r"
    with pytest.raises(InputError, match="incomplete"):
        axes(sloan, "g", "g-r")


def test_the_acs_survey_of_globular_clusters(data):
    file = data / "cases/acs_survey.dat"
    found = read_catalog(file, ["ACS_WFC_F606W", "ACS_WFC_F814W"])
    assert [*found.values[0], *found.errors[0]] == [14.0, 13.6, 0.004, 0.005]
    assert read_catalog(file, ["ACS_WFC_F606W-ACS_WFC_F814W"]).errors[0] == 0.006
    assert read_catalog(file, VI).values[0].tolist() == [14.2, 13.61]
    assert "measured with ACS_WFC" in said(read_catalog(file, ["Bessell_V=Vvega"]))


def test_johnsons_v_is_not_skymappers():
    table = {"Vmag": RED, "Bmag": BLUE, "gmag": BLUE, "rmag": RED, "imag": RED}
    assert suggested(table) == ["Bessell_B", "Bessell_V"]
    with pytest.raises(InputError, match="no column is named like SkyMapper_v"):
        read_catalog(table, ["SkyMapper_v"])


@pytest.mark.parametrize("best", ["MAG_PSF_G", "WAVG_MAG_PSF_G", "psfMag_g", "g_psf"])
def test_the_point_source_magnitude_is_taken(best):
    table = {"MAG_AUTO_G": BLUE + 0.1, "MAGERR_AUTO_G": 3 * SMALL, best: BLUE}
    found = read_catalog(table | {f"e_{best}": SMALL}, ["DECam_g"])
    np.testing.assert_array_equal([found.values[:, 0], found.errors[:, 0]], [BLUE, SMALL])
    assert "MAG_AUTO_G was not taken" in said(found)
    assert read_catalog(table, ["DECam_g"]).errors is None


def test_another_surveys_point_source_magnitude_is_not_gaias():
    table = {"MAG_PSF_G": RED, "phot_g_mean_mag": BLUE}
    np.testing.assert_array_equal(read_catalog(table, ["Gaia_G", "DECam_g"]).values, STARS)


def test_an_id_tells_stars_apart():
    ids = 604911234567890123 + np.arange(30)
    table = {"Seq": np.arange(30), "Name": ["M67"] * 30, "ID": np.arange(30) // 10, "V": BLUE}
    assert read_catalog(table | {"GaiaDR3": ids}, VI[:1]).info["id"][1] == str(ids[1])
    assert "Ids are from column Seq" in said(read_catalog(table, VI[:1]))


def test_other_columns_are_never_offered():
    table = {"dec": BLUE + 1, "GLAT": RED + 1, "plx": RED - 8, "dist_mod": RED - 3}
    assert suggested(table) == ["Bessell_V=COLUMN,ERROR."]
    assert suggested(table | {"mag1": BLUE, "mag2": RED}) == ["Bessell_V=mag1", "Bessell_I=mag2"]


def match_cmd(path, sizes):
    cells = [(20 + i / 10, j / 10, -int(i < 2 and j < 2)) for i in range(4) for j in range(3)]
    rows = [f"{mag:.2f} {colour:.2f} 2.0 1.0 1.0 0.5 {gate}" for mag, colour, gate in cells]
    path.write_text("\n".join(["1.0 1 12 9 3", sizes, "UVIS475W-UVIS814W", "UVIS814W", *rows, ""]))
    return path


@pytest.mark.parametrize("sizes", ["4 3", "1 4 3"])
def test_matchs_gates_leave_cells_out(tmp_path, sizes):
    axes = suggested(path := match_cmd(tmp_path / "out.cmd", sizes))
    assert axes == ["WFC3_UVIS_F814W", "WFC3_UVIS_F475W-WFC3_UVIS_F814W"]
    found = read_catalog(path, axes)
    assert len(found) == 16 and found.cells.masked and "The 4 cells" in said(found)
    assert found.cells.locate(np.array([[20.1, 0.1], [20.2, 0.1]])).tolist() == [-1, 3]
    with pytest.raises(InputError, match="4 by 4 cells"):
        read_catalog(match_cmd(path, sizes.replace("3", "4")), axes)


@pytest.mark.parametrize("field", ["TYPE", "values_block_1"])
def test_a_categorical_column_is_compared_by_its_values(tmp_path, field):
    codes = np.arange(30) % 4 - 1
    rows = np.zeros(30, [("V", "f8"), (field, "i1", () if field == "TYPE" else (1,))])
    rows["V"], rows[field] = BLUE, codes.reshape(rows[field].shape)
    with h5py.File(path := tmp_path / "stars.h5", "w") as file:  # as pandas lays it out
        file["d/table"] = rows
        file["d/table"].attrs[f"{field}_kind"] = np.bytes_(pickle.dumps(["TYPE"], 0))
        file["d/table"].attrs[f"{field}_meta"] = np.bytes_(b"category")
        file[f"d/meta/{field}/meta/table"] = np.array([(1,), (2,), (4,)], [("values", "i8")])
        for group in ("d", f"d/meta/{field}/meta"):
            file[group].attrs["pandas_type"] = "frame_table"
    frame = pd.DataFrame({"V": BLUE, "TYPE": pd.Categorical.from_codes(codes, [1, 2, 4])})
    frame.to_parquet(tmp_path / "stars.parquet")
    for source in (path, frame, tmp_path / "stars.parquet"):
        found = read_catalog(source, VI[:1], where=["TYPE == 1"])
        np.testing.assert_array_equal(found.values[:, 0], BLUE[codes == 0])


def test_a_compression_that_is_not_read_is_named(tmp_path):
    with h5py.File(path := tmp_path / "stars.h5", "w") as file:
        for name in "VI":
            column = file.create_dataset(
                name, (30,), "f8", chunks=(30,), compression=32001, allow_unknown_filter=True
            )
            column.id.write_direct_chunk((0,), b"packed")
    with pytest.raises(InputError, match="compressed with (blosc|HDF5 filter 32001).*zlib"):
        read_catalog(path, VI)


ALIGNED = """\
  Seq      V    B-V      Pop      _RAJ2000
    1  15.97   0.24           09 23 27.009
    2  14.48         Lup III  10 30 40.656
    3  16.69   0.60  D2b      10 30 24.424
    4  16.29   0.16           09 21 49.336
"""


def test_aligned_columns_may_have_empty_cells_and_spaces(tmp_path):
    (path := tmp_path / "stars.txt").write_text(ALIGNED)
    table = read_table(path)
    assert list(table) == ALIGNED.split()[:5] and table["_RAJ2000"][3] == "09 21 49.336"
    assert table["Pop"].fillna("").tolist() == ["", "Lup III", "D2b", ""]
    np.testing.assert_array_equal(table["B-V"], [0.24, np.nan, 0.6, 0.16])
    for cut in (3, 16, 31):
        path.write_text(ALIGNED[:-cut])
        with pytest.raises(InputError, match="truncated"):
            read_table(path)


def test_the_members_of_sco_cen_as_published(data):
    table = read_table(data / "validation/sco_cen/damiani_members.txt")
    copy = pd.read_csv(data / "validation/sco_cen/sco_cen.csv")
    assert table.shape == (14_437, 15)
    assert table["Pop"].fillna("").tolist() == copy["Pop"].fillna("").tolist()
    np.testing.assert_array_equal(table["BP-RP"], copy["BP_RP"])


def test_an_odd_row_of_units_and_an_error_that_may_be_the_reddening(data):
    axes = ["Bessell_V", "Bessell_B-Bessell_V"]
    found = read_catalog(data / "cases/units_row.tsv", axes)
    assert len(found) == found.rows_read == 25 and found.errors[0].tolist() == [0.012, 0.021]
    with pytest.raises(InputError, match="E_B-V may be the reddening"):
        read_catalog(data / "cases/header_case.tsv", axes)
