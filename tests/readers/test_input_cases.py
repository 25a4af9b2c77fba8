"""Faults that users of similar tools have met, each with its right outcome. Stars are simulated."""

import gzip
import os
import pickle
import shlex
import subprocess
import sys

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from astropy import units as u
from astropy.io import fits
from astropy.table import MaskedColumn, Table
from hypothesis import given, settings
from hypothesis import strategies as st

import sfhlab
from sfhlab import InputError, Settings
from sfhlab.cli import main
from sfhlab.inputs.reading import read_stars, systems_in_use
from sfhlab.photometry.axes import Axis
from sfhlab.readers import read_catalog, read_fakes, read_table

VI, ACS = ["Bessell_V", "Bessell_I"], ["ACS_WFC_F606W", "ACS_WFC_F814W"]
RNG = np.random.default_rng(14)
V = RNG.uniform(14, 18, 40).round(3)
I = (V - RNG.uniform(0.2, 0.9, 40)).round(3)  # noqa: E741
FRAME = pd.DataFrame({"V": V, "I": I})
FIFTH = np.arange(40) % 8 == 3


def said(catalog):
    return " ".join([*catalog.notes, *catalog.warnings])


@pytest.mark.parametrize("errors", ["", "={},0.02", "={},e"])
def test_magnitudes_of_zero_are_placeholders_however_the_errors_are_given(errors):
    table = FRAME.assign(V=np.where(FIFTH, 0, V), e=0.02)
    assert len(read_catalog(table, [f"Bessell_{x}{errors.format(x)}" for x in "VI"])) == 35


def test_a_pile_of_zero_colours_is_dropped_and_a_true_zero_is_kept():
    axes, blue = [VI[0], "-".join(VI)], RNG.uniform(-0.2, 0.3, 40).round(3)
    found = read_catalog({"V": V, "V-I": np.where(FIFTH, 0, V - I)}, axes)
    assert len(found) == 35 and "5 values of exactly 0" in said(found)
    found = read_catalog({"V": V, "V-I": np.append(0, blue[1:])}, axes)
    assert len(found) == 40 and not found.warnings
    assert len(read_catalog({"V": V, "V-I": blue.round(1)}, axes)) == 40


@pytest.mark.parametrize(("name", "lost"), [("CUT_FLAG", 1), ("recovered", False)])
def test_artificial_stars_that_were_cut_are_lost(name, lost):
    flag = np.where(V > 16, lost, not lost)
    table = {"V_IN": V, "V_VEGA": V + 0.01, "I_IN": I, "I_VEGA": I + 0.01, name: flag}
    found = read_fakes(table, [Axis((x,)) for x in VI])
    np.testing.assert_array_equal(np.isnan(found.observed[:, 0]), V > 16)


@pytest.mark.parametrize(
    ("columns", "unit", "system"),
    [("{}", u.STmag, "st"), ("{}", u.ABmag, "ab"), ("{}_ST", None, "st"), ("{}_abmag", None, "ab")],
)
def test_the_system_comes_from_a_unit_or_a_name_and_survives_a_copy(
    tmp_path, columns, unit, system
):
    names = [columns.format(x) for x in ("F606W", "F814W")]
    Table([V, I], names=names, units=[unit] * 2).write(path := tmp_path / "stars.ecsv")
    found = read_catalog(path, ACS)
    assert (
        found.systems == read_catalog(found.to_frame(), ACS).systems == dict.fromkeys(ACS, system)
    )
    told = systems_in_use(found, Settings(system="F606W=vega"))
    assert told.systems == ["vega", system] and "is fitted as Vega" in told.warnings[0]


@pytest.mark.slow
def test_each_filter_is_fitted_in_the_system_that_its_column_states():
    axes = ["ACS_WFC_F606W", "NIRCAM_F150W", "Roman_F106"]
    survey = {"axes": axes, "distance_modulus": 20, "mh": -0.5, "error_law": 0.03, "seed": 1}
    survey |= {"cuts": f"{axes[0]}=:20", "time": (20, 2000)}
    stars = sfhlab.simulate([(100, 5, 1)], survey, system="F150W=ab,F106=vega", stars=60)
    table = pd.DataFrame(stars.values, columns=["F606W_VEGA", "F150W_AB", "F106_VEGA"])
    found = sfhlab.fit(table, survey, steps=10_000, chains=1, model_error=0)
    assert found.main_age_myr()["mode"] == pytest.approx(100, rel=0.25) and found.grade != "bad"
    assert "AB for NIRCAM_F150W (as the file states)" in " ".join(found.notes)


def test_dolphots_ab_magnitudes_give_the_right_age(data):
    found = sfhlab.fit(
        data / "cases/jwst_ab.phot", axes=["NIRCAM_F090W", "NIRCAM_F150W"], distance_modulus=20,
        mh=-0.5, model_error=0, steps=10_000, chains=1, seed=1,
    )  # fmt: skip
    age = found.main_age_myr(0.95)  # 40 stars below the turn-off say little; as Vega, 6,600 Myr
    assert age["lo"] < 100 < age["hi"] < 500


def test_a_flag_named_st_is_not_a_magnitude():
    found = read_catalog({"F606W_VEGA": V, "F606W_ST": FIFTH, "F606W_GST": FIFTH}, ACS[:1])
    assert found.systems == {ACS[0]: "vega"}


def test_a_field_in_another_system_is_refused():
    stars, field = FRAME.add_suffix("_AB"), FRAME.add_suffix("_VEGA")
    with pytest.raises(InputError, match="in vega magnitudes"):
        sfhlab.prepare(stars, axes=VI, field=field, distance_modulus=12, mh=0)


@pytest.mark.parametrize(
    ("axis", "flux", "error", "unit", "stated"),
    [
        ("LSST_g", "g_psfFlux", "g_psfFluxErr", u.nJy, True),
        ("LSST_g", "g_psfFlux", "g_psfFluxErr", u.nJy, False),
        ("PS1_g", "gPSFFlux", "gPSFFluxErr", u.Jy, False),
        ("DECam_g", "FLUX_G", "FLUX_IVAR_G", 3.631 * u.uJy, False),
        ("Euclid_VIS", "FLUX_VIS_PSF", "FLUXERR_VIS_PSF", u.uJy, False),
        ("NIRCAM_F150W", "F150W", "e_F150W", u.mJy, True),
        ("SDSS_g", "flux_g [µJy]", "flux_g_err [µJy]", u.uJy, False),
        ("HSC_g=a,b,uJy", "a", "b", u.uJy, False),
    ],
)
def test_fluxes_become_ab_magnitudes(axis, flux, error, unit, stated):
    true = ((V * u.ABmag).to(u.Jy) / unit).decompose().value
    noise = (true / 50) ** (-2 if "IVAR" in error else 1)
    columns = [np.where(FIFTH, -true, true), noise]
    found = read_catalog(
        Table(columns, names=[flux, error], units=[unit if stated else None] * 2), [axis]
    )
    np.testing.assert_allclose(found.values[:, 0], V[~FIFTH], atol=2e-4)
    np.testing.assert_allclose(found.errors, 0.0217, atol=1e-4)
    name = axis.partition("=")[0]
    assert found.dropped == {f"flux not positive in {name}": 5} and found.systems == {name: "ab"}


def test_a_flux_without_a_unit_is_refused():
    with pytest.raises(InputError, match="unit that is not known"):
        read_catalog({"flux_V": V}, ["Bessell_V=flux_V"])


@pytest.mark.parametrize("lines", [1, 2])
def test_daophot_ii(tmp_path, lines):
    head = " NL    NX    NY  LOWBAD HIGHBAD  THRESH\n"
    head += f"  {lines}  1024  1024   250.0 55000.0   21.00\n\n"
    gap = "\n       310.200  5.10  0.10" if lines == 2 else ""
    rows = [f"{k:7}{k + 0.5:9.3f}{-100.25:8.3f}{v:9.3f}{gap}   0.0200\n" for k, v in enumerate(V)]
    (path := tmp_path / "stars.als").write_text(
        head + "\n".join(rows).replace("-100.250", "   1.000", 9)
    )
    found = read_catalog(path, [f"Bessell_V=4,{5 if lines == 1 else 8}"])
    np.testing.assert_array_equal(found.values[:, 0], V)
    assert (found.errors == 0.02).all() and found.info["y"].iloc[-1] == -100.25


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    st.lists(
        st.lists(st.integers(-999_999, 9_999_999), min_size=3, max_size=3), min_size=2, max_size=12
    ),
    st.sampled_from(["", "   a       b       c\n", "# a b c\n"]),
    st.sampled_from(["utf-8", "utf-16", "utf-8-sig"]),
    st.sampled_from(["\n", "\r\n"]),
)
def test_touching_fields_are_read_right_or_refused(tmp_path_factory, rows, head, encoding, end):
    values, path = np.array(rows) / 1000, tmp_path_factory.getbasetemp() / "fixed.txt"
    text = head + "".join("".join(f"{x:8.3f}" for x in row) + "\n" for row in values)
    path.write_bytes(text.replace("\n", end).encode(encoding))
    seen_apart = (np.char.str_len(np.char.mod("%.3f", values[:, 1:])) < 8).any(axis=0).all()
    try:
        found = read_table(path).to_numpy(float)
    except ValueError:  # refused, or left as text that no axis would take
        assert not seen_apart
    else:
        np.testing.assert_array_equal(found, values)


@pytest.mark.slow
@pytest.mark.parametrize("environment", [{"PYTHONIOENCODING": "cp1252"}, {"LC_ALL": "C"}])
def test_any_terminal(tmp_path, environment):
    names = [f"α Per {k}" for k in range(len(FRAME))]
    FRAME.assign(name=names, σ=1).to_csv(path := tmp_path / "stars.csv", index=False)
    environment = os.environ | {"PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"} | environment
    for flags, wanted in (([], rb"\u03c3"), (["--axis", VI[0]], "α Per".encode())):
        command = [sys.executable, "-m", "sfhlab", "read", path, *flags]
        assert (
            wanted
            in subprocess.run(command, env=environment, capture_output=True, check=True).stdout
        )


def in_groups(table, path):
    with h5py.File(path, "w") as file:
        for name, column in table.filled(np.nan).columns.items():
            file[f"table/columns/{name}/data"] = column.data
            file[f"table/columns/{name}"].attrs["unit"] = str(column.unit or "")


def plain_arrow(table):
    kinds = [pa.field(x, pa.int64()) for x in table.colnames[:1]]
    kinds += [
        pa.field(x, pa.float64(), metadata={"unit": str(table[x].unit)}) for x in table.colnames[1:]
    ]
    return pa.table([column.tolist() for column in table.itercols()], schema=pa.schema(kinds))


def as_feather(table, path):
    with pa.ipc.new_file(str(path), (cells := plain_arrow(table)).schema) as file:
        file.write(cells)


WRITERS = {
    "astropy's Parquet": lambda table, path: table.write(path, format="parquet"),
    "Parquet": lambda table, path: pq.write_table(plain_arrow(table), path, row_group_size=7),
    "Feather": as_feather,
    "astropy's HDF5": lambda table, path: table.write(
        path, format="hdf5", path="a/b", serialize_meta=True
    ),
    "vaex's HDF5": in_groups,
}


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize("kind", WRITERS)
def test_columnar_formats_read_like_text_and_damage_is_refused(tmp_path, kind, zipped):
    ids, path = 5853498713190525696 + np.arange(40), tmp_path / "stars"
    table = Table(
        {"objID": ids, "vMAG": MaskedColumn(V, mask=FIFTH), "Imag": I, "raMean": V, "decMean": I}
    )
    table["Imag"].unit = "mag(AB)"
    WRITERS[kind](table, path)
    whole = path.read_bytes()
    path.write_bytes(gzip.compress(whole) if zipped else whole)
    found = read_catalog(path, VI)
    np.testing.assert_array_equal(found.values, FRAME[~FIFTH])
    np.testing.assert_array_equal(found.info[["ra", "dec"]], FRAME[~FIFTH])
    assert found.info["id"].tolist() == [str(x) for x in ids[~FIFTH]]
    assert found.systems == {VI[1]: "ab"}
    for size in np.linspace(9, len(whole) - 9, 6).astype(int):
        path.write_bytes(whole[:size])
        with pytest.raises(InputError, match="damaged or truncated"):
            read_catalog(path, VI)


def test_pandas_hdf5_is_read_without_unpickling(tmp_path):
    with h5py.File(path := tmp_path / "stars.h5", "w") as file:
        file["fixed/block0_items"], file["fixed/block0_values"] = [b"I", b"V"], FRAME[["I", "V"]]
        rows = np.zeros(40, [("index", "i8"), ("values_block_0", "f8", 2)])
        rows["values_block_0"] = FRAME
        file["data/table"] = rows
        file["data/table"].attrs["values_block_0_kind"] = np.bytes_(pickle.dumps(["V", "I"], 0))
        file["fixed"].attrs["pandas_type"] = file["data"].attrs["pandas_type"] = "frame"
        file["elsewhere"] = h5py.ExternalLink("other.h5", "/")
    with pytest.raises(InputError, match=r"several tables.*1 data, 2 fixed\."):
        read_catalog(path, VI)
    for table in ("data", "/FIXED", "2"):
        np.testing.assert_array_equal(read_catalog(path, VI, table=table).values, FRAME)


def test_a_fits_table_is_chosen_by_name(tmp_path):
    parts = [fits.BinTableHDU(Table.from_pandas(FRAME[:n]), name=f"T{n}") for n in (5, 9)]
    fits.HDUList([fits.PrimaryHDU(), *parts]).writeto(path := tmp_path / "two.fits")
    assert "1 T5, 2 T9" in said(read_catalog(path, VI))
    assert len(read_stars(path, Settings(axes=VI, table="t9"))) == 9


def test_limits_hold_on_the_unpacked_size_of_the_columns_in_use(tmp_path, monkeypatch):
    with h5py.File(path := tmp_path / "empty.h5", "w") as file:
        for name in "VI":
            file.create_dataset(name, (10**11,), "f8", chunks=(1000,))
    with pytest.raises(InputError, match="over the limit"):
        read_catalog(path, VI)
    FRAME.assign(**{f"unused{k}": V for k in range(30)}).to_parquet(path)
    monkeypatch.setattr("sfhlab.readers.table.MAX_BYTES", 2000)
    assert len(read_catalog(path, VI)) == 40
    with pytest.raises(InputError, match="unpack to more"):
        read_table(path)


def test_another_instrument_or_release_is_noticed():
    found = read_catalog({"NIRISS_F150W": V}, ["NIRCAM_F150W=NIRISS_F150W"])
    assert "measured with NIRISS" in said(found)
    gaia = {"phot_g_mean_mag": V, "designation": ["Gaia DR2 1"] * 40}
    assert "from Gaia DR2" in said(read_catalog(gaia, ["Gaia_G"]))
    assert not read_catalog(gaia, ["Gaia_DR2_G"]).warnings
    assert "from Gaia DR3" in said(
        read_catalog(gaia | {"designation": ["Gaia DR3 1"] * 40}, ["Gaia_DR2_G"])
    )


@pytest.mark.parametrize(
    ("file", "axis"),
    [
        ("cases/unit_flux.ecsv", "LSST_g"),
        ("cases/jwst_ab.phot", "NIRCAM_F090W"),
        ("cases/allstar.als", "Bessell_V=4,5"),
        ("cases/run_together.txt", "Bessell_V"),
        ("cases/zero_colour.txt", "Bessell_V-Bessell_I"),
        ("catalogs/gaia_dr2/GaiaHRD_tab1a_DR2xmatch.csv", "Gaia_DR2_BP-Gaia_DR2_RP"),
        ("catalogs/ap142/ap142_phot.fits", "ACS_WFC_F475W"),
        ("catalogs/crater/crater.phot.dat", "Bessell_I=2"),
        ("catalogs/aquarius/results_obshess.txt", "Bessell_V-Bessell_I"),
    ],
)
def test_without_axes_it_prints_a_command_that_works(data, capsys, file, axis):
    assert main(["read", str(data / file)]) == 0
    command = shlex.split(capsys.readouterr().out.splitlines()[-1])
    assert axis in command and main(command[1:]) == 0
    assert "Magnitude system" in capsys.readouterr().err


def test_a_field_and_artificial_stars_can_be_in_memory(tmp_path):
    true = RNG.uniform(13, 19, 3000)[:, None] - [0, 1] * RNG.uniform(0, 1.2, (3000, 1))
    out = np.where(true[:, :1] < 18.5, true + RNG.normal(0, 0.03, true.shape), 99.999)
    tables = {
        "field": FRAME + 0.1,
        "fakes": pd.DataFrame(np.hstack([true, out]), columns=["V_in", "I_in", "V_out", "I_out"]),
    }
    for name, table in tables.items():
        table.to_parquet(tmp_path / name)
    usual = {"axes": VI, "distance_modulus": 12, "mh": 0, "model_error": 0, "time": (100, 500)}
    held = sfhlab.fit(FRAME, usual | tables, steps=1000, chains=1, seed=1)
    filed = sfhlab.fit(
        FRAME, usual | {x: tmp_path / x for x in tables}, steps=1000, chains=1, seed=1
    )
    np.testing.assert_array_equal(held.posterior.time, filed.posterior.time)
    assert (
        sfhlab.load(held.save(tmp_path / "out", figures=False)).settings.field
        == "DataFrame in memory"
    )


def test_stragglers_are_named_and_precise_stars_fit(data):
    usual = {"axes": VI, "distance_modulus": 12, "model_error": 0, "seed": 1, "chains": 2}
    old = sfhlab.fit(
        data / "cases/stragglers.csv", usual, mh=-0.5, cuts="Bessell_V=:18", steps=20_000
    )
    assert "straggler" in old.verdict
    precise = sfhlab.fit(
        data / "cases/precise.csv", usual, mh=0, cuts="Bessell_V=:17", steps=20_000
    )
    assert precise.fitness.grade == "good"
