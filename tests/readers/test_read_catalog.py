"""Choosing columns and rows."""

import dataclasses
import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sfhlab.readers import read_catalog, read_table, write_csv
from sfhlab.support.errors import InputError

V, I = "Bessell_V", "Bessell_I"  # noqa: E741
COLOUR = f"{V}-{I}"


@pytest.fixture
def read(tmp_path):
    def read(content, *axes, **options):
        (tmp_path / "stars.csv").write_text(content.replace(" / ", "\n") + "\n", encoding="utf-8")
        return read_catalog(tmp_path / "stars.csv", axes, **options)

    return read


@pytest.mark.parametrize(
    "cells",
    [
        f"{x},0.1"
        for x in [
            "99.999",
            "99.99",
            "999.999",
            "-99",
            "-9.999",
            "NaN",
            "INDEF",
            "--",
            "inf",
            "#DIV/0!",
        ]
    ]
    + ["******,0.1", ",0.1", "0.000,0.000"],
)
@pytest.mark.parametrize("row", [0, 1, 2])
def test_missing_magnitudes_are_counted(read, cells, row):
    rows = ["21.5,0.1", "22.5,0.2"]
    rows.insert(row, cells)
    stars = read(" / ".join(["V,e_V", *rows]), V)
    assert stars.values.tolist() == [[21.5], [22.5]]
    assert list(stars.info.row) == [n + 1 for n in range(3) if n != row]
    assert stars.dropped == {f"missing {V}": 1}


def test_true_values_near_zero_or_ten_are_kept(read):
    assert len(read("V,e_V / 0.03,0 / 0.000,0.01 / -1.46,0.01 / 9.999,0.01", V)) == 4
    assert len(read("V,V-I / 0.000,0.000 / 1.2,0.4", V, COLOUR)) == 2
    assert len(read("V,I / 0.000,20.1 / 21.2,20.4", V, I)) == 1
    assert len(read("V-I,e_V-I / 0.000,0.00 / 0.4,0.00", COLOUR)) == 2
    assert len(read("V-I,e_V-I / 0.000,0.00 / 9.999,0.1 / 0.4,0.01", COLOUR)) == 1


def test_errors_are_kept_or_dropped_with_the_reason(read):
    table = "V,e_V / 20,0 / 21,0.0001 / 22,9.999 / 23,63 / 24, / 25,-1 / 26,0.5"
    stars = read(table, V)
    assert stars.errors.tolist() == [[0], [0.0001], [0.5]]
    assert stars.dropped == {"missing error": 2, "error above 1 mag": 2}
    assert any("error of 0" in note and "floor" in note for note in stars.notes)
    assert read(table, V, max_error=0.2).dropped["error above 0.2 mag"] == 3


def test_no_errors_and_errors_on_some_axes(read):
    stars = read("V,I / 21.5,20.5", V, I)
    assert stars.errors is None and any("No errors" in note for note in stars.notes)
    table = "V,e_V,I / 21.5,0.1,20.5"
    with pytest.raises(InputError, match=f"none were found for {I}"):
        read(table, V, I)
    assert read(table, V, f"{I}=I,0.02").errors.tolist() == [[0.1, 0.02]]
    assert read(table, V, f"{I}=I,none").errors is None


@pytest.mark.parametrize(
    "table",
    [
        "V,e_V,I,e_I / 21.5,0.03,20.5,0.04",
        "Ierr,Imag,Verr,Vmag / 0.04,20.5,0.03,21.5",
        "V,e_V,V-I,e_V-I / 21.5,0.03,1.0,0.05",
        "V,dV,I-V,dI-V / 21.5,0.03,-1.0,0.05",
        "I,sigI,VI,sigVI / 20.5,0.04,1.0,0.05",
    ],
)
def test_magnitudes_and_colours_give_the_same_stars(read, table):
    stars = read(table, V, I)
    assert_allclose([stars.values[0], stars.errors[0]], [[21.5, 20.5], [0.03, 0.04]])
    stars = read(table, V, COLOUR)
    assert_allclose([stars.values[0], stars.errors[0]], [[21.5, 1.0], [0.03, 0.05]])


def test_a_colour_more_precise_than_its_magnitude_adds_in_quadrature(read):
    stars = read("V,e_V,V-I,e_V-I / 21.5,0.04,1.0,0.03", I)
    assert_allclose(stars.errors, [[0.05]])
    assert "column V minus column V-I" in stars.notes[0] and "quadrature" in stars.notes[0]


def test_a_placeholder_never_enters_a_sum(read):
    stars = read("V,e_V,I,e_I / 99.999,0.1,99.999,0.1 / 21,-0.1,20,0.1 / 21,0.1,20,0.1", COLOUR)
    assert list(stars.info.row) == [3]


@pytest.mark.parametrize(
    ("axis", "header"),
    [
        ("ACS_WFC_F555W", "F555W_VEGA,F555W_ERR,F555W_STD,F555W_RATERR"),
        ("ACS_WFC_F555W", "acs_f555w,acs_f555w_err,wfc3_f555w,wfc3_f555w_err"),
        ("ACS_WFC_F555W", "ACS_WFC_F555W,e_ACS_WFC_F555W,F555W,e_F555W"),
        ("Bessell_R", "Rmag,e_Rmag,rmag,e_rmag"),
        ("SDSS_r", "rmag,e_rmag,Rmag,e_Rmag"),
        ("SDSS_g", "psfMag_g,psfMagErr_g,Gmag,e_Gmag"),
        ("PS1_g", "gMeanPSFMag,gMeanPSFMagErr,a,b"),
        ("PS1_y", "ymag,e_ymag,x,y"),
        ("Bessell_B", "Bmag,e_Bmag,l,b"),
        ("2MASS_J", "j_m,j_msigcom,h_m,h_msigcom"),
        ("Gaia_BP", "BPmag,e_BPmag,RPmag,e_RPmag"),
        ("NIRCAM_F090W", "mag_f090w,magerr_f090w,a,b"),
        ("my_filter", "My_Filter,e_my_filter,a,b"),
        ("Bessell_V=psf", "PSF,psf_err,V,e_V"),
        ("Bessell_V=1,2", "a,b,V,e_V"),
    ],
)
def test_column_names(read, axis, header):
    stars = read(f"{header} / 21.5,0.1,19.0,0.3", axis)
    assert (stars.values[0, 0], stars.errors[0, 0]) == (21.5, 0.1)
    assert all(name in stars.notes[0] for name in header.split(",")[:2])


@pytest.mark.parametrize("reddening", ["E(B-V)", "EBV", "E_B-V"])
def test_reddening_is_not_the_error_of_a_colour(read, reddening):
    assert read(f"Vmag,B-V,{reddening} / 12,0.5,0.1", "Bessell_B-Bessell_V").errors is None


def test_gaia_errors_come_from_fluxes(read):
    for names, cells in [
        ("phot_g_mean_mag,phot_g_mean_flux_over_error", "100"),
        ("phot_g_mean_mag,phot_g_mean_flux,phot_g_mean_flux_error", "5000,50"),
        ("Gmag,FG,e_FG", "5000,50"),
    ]:
        assert_allclose(read(f"{names} / 15.5,{cells}", "Gaia_G").errors, 0.010857, rtol=1e-4)


@pytest.mark.parametrize(
    ("table", "axes", "cause"),
    [
        ("V,Vmag / 20,21", [V], "'V' .column 1. and 'Vmag' .column 2."),
        ("V,V / 20,21", [V], "column 1.*column 2"),
        ("V,V / 20,21", [f"{V}=V"], "column 1.*column 2"),
        ("ACS_F814W,WFC3_F814W / 20,21", ["F814W"], "ACS_F814W.*WFC3_F814W"),
        ("V,e_V,Verr / 20,0.1,0.2", [V], "e_V.*Verr"),
        ("F814W,a / 20,1", ["ACS_WFC_F814W", "WFPC2_F814W"], "would be both"),
        ("Vmag,rmag / 20,21", ["Bessell_R"], "no column is named like Bessell_R.*Vmag, rmag"),
        ("V,RV / 20,1.5", [V, "Bessell_R"], "no column is named like Bessell_R"),
        ("B,R,B-V,V-R / 20,19,0.5,0.4", [V], "can be made from"),
        ("V,I / 21,20", [V, I, COLOUR], "follows from"),
        ("V,I / 21,20", [f"{COLOUR}=I"], "not the colour"),
        ("V,I / 21,20", [f"{V}=3"], "no column '3'"),
        ("V,I / 21,20", [f"{V}=V,V"], "its own error"),
        ("V,I / 21,20", [f"{V}="], "is not NAME"),
        ("V,I / 21,20", [], "no axis"),
        ("V,I / 2100,20", [V], f"no star is left.*missing {V}"),
        ("21.5,0.1 / 22.5,0.1", [V, I], "not all magnitudes"),
        ("21,0.1,20 / 22,0.1,21", [V, I], "3 columns and no header"),
    ],
)
def test_refusals(read, table, axes, cause):
    with pytest.raises(InputError, match=f"stars.csv: .*{cause}"):
        read(table, *axes)


def test_headerless_columns_are_taken_in_order(read):
    for table in "21.5 20.5 / 23 21", "21.5 1.0 / 23 2":
        stars = read(table, V, COLOUR)
        assert stars.values.tolist() == [[21.5, 1], [23, 2]]
        assert "in order" in stars.notes[0] and not stars.warnings
    assert "other filter order" in read("21.5 20.5 / 23 21", I, COLOUR).warnings[0]


def test_filters_get_their_standard_names(read):
    stars = read("v,i / 21,20", "v", "v-i", resolve=lambda name: f"Bessell_{name.upper()}")
    assert [axis.name for axis in stars.axes] == [V, COLOUR]


def test_ab_magnitudes_are_reported(read):
    assert read("F555W_AB,a / 21,1", "ACS_WFC_F555W").systems == {"ACS_WFC_F555W": "ab"}
    assert read("F555W,a / ABmag,pix / 21,1", "ACS_WFC_F555W").systems == {"ACS_WFC_F555W": "ab"}
    assert not read("F555W_VEGA,F555W_AB / 21,1", "ACS_WFC_F555W=F555W_VEGA").warnings


MEMBERS = (
    "V,Cluster,Source,source_id,SNR,good"
    " / 21,alphaPer,5853498713190525696,5853498713190525696,4,True"
    " / 22,alphaPer,5853498713190525696,5853498713190525697,4.5,False"
    " / 23,NGC 2451,5853498713190525698,,,True"
)


@pytest.mark.parametrize(
    ("condition", "rows"),
    [
        ("Cluster == alphaPer", [1, 2]),
        ("cluster!='alphaPer'", [3]),
        ("Cluster = NGC 2451", [3]),
        ("Source == source_id", [1]),
        ("Source < source_id", [2]),
        ("source_id == 5853498713190525697", [2]),
        ("Source > 5853498713190525697", [3]),
        ("SNR > 4", [2]),
        ("SNR >= 4.0", [1, 2]),
        ("SNR != 4", [2]),
        ("5 <= 4", [1]),
        ("good == true", [1, 3]),
    ],
)
def test_where(read, condition, rows):
    stars = read(MEMBERS, V, where=[condition])
    assert list(stars.info.row) == rows
    assert stars.dropped == {f"fails {condition}": 3 - len(rows)}


@pytest.mark.parametrize(
    ("condition", "cause"),
    [
        ("SNR", "not a condition"),
        ("SNR > 4 and V < 22", "not a condition"),
        ("SNR > 2 + 2", "neither a number nor a column"),
        ("SNR != sharp", "neither a number nor a column"),
        ("crowd < 1", "no column 'crowd'"),
        ("Cluster > 1", "'alphaPer' in row 1"),
        ("Cluster == alphaper", "no star is left.*alphaPer, NGC 2451"),
    ],
)
def test_where_refusals(read, condition, cause):
    with pytest.raises(InputError, match=cause):
        read(MEMBERS, V, where=[condition])


def test_where_is_never_run(read, tmp_path):
    with pytest.raises(InputError):
        read(MEMBERS, V, where=[f"SNR > open('{tmp_path}/ran', 'w').write('')"])
    assert not (tmp_path / "ran").exists()


def test_where_on_single_precision():
    frame = pd.DataFrame({"V": [20.0, 21.0], "crowd": np.float32([0.1, 0.11])})
    assert len(read_catalog(frame, [V], where=["crowd <= 0.1"])) == 1


def test_ids_and_positions(read):
    table = "tag,RA,DEC,px,py,V / 1.10,01:30:00,-00:30:00,5,6,20 / 1e3,12 00 00,+10 15 00,7,8,21"
    info = read(table, V, id_column="TAG").info
    assert info.to_dict("list") == {
        "row": [1, 2],
        "id": ["1.10", "1e3"],
        "ra": [22.5, 180],
        "dec": [-0.5, 10.25],
    }
    info = read(table, V, position_columns=["px", "5"]).info
    assert info.to_dict("list") == {"row": [1, 2], "x": [5, 7], "y": [6, 8]}
    rounded = pd.DataFrame({"id": [5853498713190525697.0], "V": [20.0]})
    assert "lost their last digits" in read_catalog(rounded, [V]).warnings[0]


NAMES = ["007", "5853498713190525697", "=1+1", "<b>", "@x", "'=1", "NaN", 'a, "b"', "#1", "-"]


def test_names_survive_reading_and_writing(tmp_path):
    frame = pd.DataFrame({"id": NAMES, "V": np.linspace(20, 21, len(NAMES))})
    write_csv(frame, tmp_path / "out.csv")
    pd.testing.assert_frame_equal(read_table(tmp_path / "out.csv"), frame, check_exact=True)
    assert list(read_catalog(tmp_path / "out.csv", [V]).info.id) == NAMES
    cells = pd.read_csv(tmp_path / "out.csv", dtype=str, na_filter=False)["id"]
    assert not cells.str.match("[=+@-]").any()
    assert list(cells[:2]) == NAMES[:2]


def test_write_csv_to_a_stream():
    write_csv(pd.DataFrame({"=a": ["x", None], "b": [-1.5, np.nan]}), stream := io.StringIO())
    assert stream.getvalue() == '"\'=a",b\n"x",-1.5\n"",NaN\n'


def test_a_catalog_reads_back(read, tmp_path):
    table = "id,x,y,V,e_V,I,e_I / a,1,2,99,1,20,1 / 007,3,4,21.1,0.03,20.3,0.07"
    stars = dataclasses.replace(read(table, V, COLOUR), simulated=True, name="burst")
    write_csv(stars.to_frame(), tmp_path / "out.csv")
    for source, name in (stars, "burst"), (tmp_path / "out.csv", "out.csv"):
        again = read_catalog(source, [V, COLOUR])
        assert_array_equal([again.values, again.errors], [stars.values, stars.errors])
        assert (again.name, again.simulated, again.info.id[0]) == (name, True, "007")
    assert list(read_catalog(stars, [I]).info.row) == [2]
    assert not read("V,simulated / 20,False", V).simulated


def test_a_full_colour_name_after_a_capital_e_is_an_error_and_not_a_reddening():
    colour = "ACS_WFC_F555W-ACS_WFC_F814W"
    table = pd.DataFrame({"Row": [1, 2], colour: [0.5, 1.0], f"E_{colour}": [0.01, 0.02]})
    assert read_catalog(table, [colour]).errors[:, 0].tolist() == [0.01, 0.02]
