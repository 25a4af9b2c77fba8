"""Artificial stars, and DOLPHOT's files."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from sfhlab.photometry.axes import Axis
from sfhlab.readers import read_catalog, read_fakes
from sfhlab.support.errors import InputError

V, I = "ACS_WFC_F555W", "ACS_WFC_F814W"  # noqa: E741
AXES = [Axis((V,)), Axis((I,))]
TRUE = np.array([[22.0, 21.0], [23.0, 22.5], [24.0, 22.0], [25.0, 24.5]])
SHIFT = np.array([[0.01, -0.02], [0.03, 0.01], [2.0, 0.05], [0.1, np.nan]])
OUTPUT = np.nan_to_num(TRUE + SHIFT, nan=99.999)
OBSERVED = np.vstack([OUTPUT[:3], [np.nan, np.nan]])


def saved(tmp_path, *columns, name="stars.fake"):
    np.savetxt(tmp_path / name, np.column_stack(columns), fmt="%.3f")
    return tmp_path / name


def check(fakes):
    assert_allclose(fakes.true, TRUE)
    assert_allclose(fakes.observed, OBSERVED)


@pytest.mark.parametrize("lost", [99.999, 99.99, 9.999, -9.999, -75.499, 75.499, np.nan])
@pytest.mark.parametrize(("sign", "factor"), [("out-in", 1), ("in-out", -1)])
def test_match_format(tmp_path, lost, sign, factor):
    path = saved(tmp_path, TRUE, np.nan_to_num(factor * SHIFT, nan=lost))
    fakes = read_fakes(path, AXES, sign=sign)
    check(fakes)
    assert any(sign in note for note in fakes.notes)
    contradicts = lost == -75.499 * factor
    assert [("--fakes-sign" in warning) for warning in fakes.warnings] == [True] * contradicts


def test_magnitudes_become_colours(tmp_path):
    fakes = read_fakes(saved(tmp_path, TRUE, SHIFT), [Axis((V,)), Axis((V, I))])
    assert_allclose(fakes.true[0], [22, 1])
    assert_allclose(fakes.observed[[0, 3]], [[22.01, 1.03], [np.nan, np.nan]])


@pytest.mark.parametrize("lost", [99.999, 9.999, 0, -99])
@pytest.mark.parametrize(
    "header",
    [
        "F555W_IN F814W_IN F555W_VEGA F814W_VEGA",
        "in_f555w in_f814w out_f555w out_f814w",
        "F555W F814W F555W_out F814W_out",
        "MAG1IN MAG2IN MAG1OUT MAG2OUT",
        "1 2 3 4",
    ],
)
def test_tables_of_output_magnitudes(header, lost):
    frame = pd.DataFrame(np.c_[TRUE, np.where(OUTPUT > 90, lost, OUTPUT)], columns=header.split())
    check(read_fakes(frame, AXES, sign="in-out"))


def test_columns_in_another_order(tmp_path):
    path = saved(tmp_path, TRUE[:, 1], OUTPUT[:, 1], TRUE[:, 0], SHIFT[:, 0])
    with pytest.raises(InputError, match="alternate.*--fakes-columns"):
        read_fakes(path, AXES)
    check(read_fakes(path, AXES, columns=["f555w=3,4", "f814w=1,2"], resolve=_resolve))


def _resolve(name):
    return f"ACS_WFC_{name.upper()}"


@pytest.mark.parametrize("factor", [1, -1])
def test_sign_shows_at_the_detection_limit(tmp_path, factor):
    rng = np.random.default_rng(1)
    true = rng.uniform(22, 28, 5000)
    shift = rng.normal(0, 0.2 * 10 ** (0.3 * (true - 26.5)))
    path = saved(tmp_path, true, np.where(true + shift < 26.5, factor * shift, 99.999))
    assert len(read_fakes(path, AXES[:1]).warnings) == (factor == -1)
    assert len(read_fakes(path, AXES[:1], sign="in-out").warnings) == (factor == 1)


def test_none_lost_is_reported(tmp_path):
    fakes = read_fakes(saved(tmp_path, TRUE[:3], SHIFT[:3]), AXES)
    assert "No artificial star was lost" in fakes.warnings[0]


def test_rows_without_an_input_are_left_out(tmp_path):
    check(read_fakes(saved(tmp_path, [*TRUE, [99.999, 20]], [*SHIFT, [0, 0]]), AXES))


def test_cuts_that_cannot_reach_them_are_reported(tmp_path):
    path = saved(tmp_path, TRUE, SHIFT)
    fakes = read_fakes(path, AXES, where=["F555W_SNR > 4", "1 < 23"], max_error=0.1)
    check(fakes)
    assert ["does not reach the artificial stars" in x for x in fakes.warnings] == [True] * 3


@pytest.mark.parametrize(
    ("columns", "options", "cause"),
    [
        ((TRUE, SHIFT), {"sign": "+"}, "out-in or in-out"),
        ((TRUE, SHIFT), {"columns": ["F555W=1"]}, "not FILTER=IN,OUT"),
        ((TRUE, SHIFT), {"columns": ["F606W=1,3"]}, "Name the same filters"),
        ((TRUE, SHIFT), {"columns": [f"{V}=1,3", f"{I}=2,3"]}, "used twice"),
        ((TRUE, SHIFT, TRUE), {}, "6 columns and no header. MATCH's format would have 4"),
        ((TRUE, TRUE + 5), {"columns": [f"{V}=1,3", f"{I}=2,4"]}, "neither close"),
        ((TRUE, TRUE * 0 + 99.999), {"columns": [f"{V}=1,3", f"{I}=2,4"]}, "no artificial star"),
    ],
)
def test_refusals(tmp_path, columns, options, cause):
    with pytest.raises(InputError, match=f"stars.fake: .*{cause}"):
        read_fakes(saved(tmp_path, *columns), AXES, **options)


@pytest.fixture
def dolphot(tmp_path):
    """A run on two F555W images and one F814W image, which therefore has no combined block."""
    columns = {
        "Extension (zero for base image)": 1,
        "Chip (for three-dimensional FITS image)": 1,
        "Object X position on reference image (or first image, if no reference)": 10.5,
        "Object Y position on reference image (or first image, if no reference)": 20.5,
        "Object type (1=bright star, 2=faint, 3=elongated, 4=hot pixel, 5=extended)": [1, 4, 1, 1],
    }
    for counts, where, magnitude in [
        ("Total", "ACS_F555W", OUTPUT[:, 0]),
        ("Measured", "a_flc.chip1 (ACS_F555W, 480.0 sec)", OUTPUT[:, 0] + 0.2),
        ("Measured", "b_flc.chip1 (ACS_F555W, 480.0 sec)", OUTPUT[:, 0] - 0.2),
        ("Measured", "c_flc.chip1 (ACS_F814W, 500.0 sec)", OUTPUT[:, 1]),
    ]:
        columns[f"{counts} counts, {where}"] = 1000
        columns[f"Normalized count rate uncertainty, {where}"] = 0.5
        columns[f"Instrumental VEGAMAG magnitude, {where}"] = magnitude
        columns[f"Transformed UBVRI magnitude, {where}"] = magnitude - 0.07
        columns[f"Magnitude uncertainty, {where}"] = [0.01, 0.02, 0.3, 0.4]
        columns[f"Signal-to-noise, {where}"] = [100, 50, 3, 2]
    lines = [f"{number}. {text}\n" for number, text in enumerate(columns, 1)]
    (tmp_path / "run.phot.columns").write_text("".join(lines))
    photometry, ones = pd.DataFrame(columns).to_numpy(), np.ones(4)
    saved(tmp_path, photometry, name="run.phot")
    inputs = [column for k in (0, 0, 1) for column in (900 * ones, TRUE[:, k])]
    saved(tmp_path, np.ones((4, 4)), *inputs, photometry, name="run.phot.fake")
    return tmp_path / "run.phot"


def test_dolphot_photometry_is_instrumental(dolphot):
    stars = read_catalog(dolphot, [V, I], where=["TYPE <= 2"])
    assert_allclose(stars.values, OUTPUT[[0, 2]])
    assert_allclose(stars.errors[:, 0], [0.01, 0.3])
    assert stars.info.x[0] == 10.5
    assert "not those transformed to UBVRI" in stars.notes[0] and not stars.warnings
    transformed = read_catalog(dolphot, ["Bessell_V=F555W_STD"])
    assert_allclose([transformed.values[0, 0], transformed.errors[0, 0]], [21.94, 0.01])
    assert not transformed.warnings
    assert "measured with ACS" in read_catalog(dolphot, ["WFPC2_F555W"]).warnings[0]


def test_dolphot_columns_of_another_run(dolphot):
    dolphot.write_text("1 2 3\n4 5 6\n")
    with pytest.raises(InputError, match="3 columns, but run.phot.columns describes 29"):
        read_catalog(dolphot, [V])


def test_dolphot_fakes_take_the_cuts_of_the_real_stars(dolphot):
    path = dolphot.with_name("run.phot.fake")
    check(read_fakes(path, AXES))
    for options in {"where": ["F555W_SNR > 4"]}, {"max_error": 0.1}:
        fakes = read_fakes(path, AXES, **options)
        assert_allclose(fakes.true, TRUE)
        assert list(np.isfinite(fakes.observed[:, 0])) == [True, True, False, False]
        assert not fakes.warnings


@pytest.mark.parametrize(
    "positions", [{"X": [1, 9, 1, 1]}, {"X_IN": [1, 9, 1, 1], "X": [1, 9, 1, 9]}]
)
def test_stars_outside_a_region_are_not_lost(tmp_path, positions):
    names = ["F555W_IN", "F814W_IN", "F555W_OUT", "F814W_OUT"]
    frame = pd.DataFrame(np.c_[TRUE, OUTPUT], columns=names).assign(**positions)
    fakes = read_fakes(frame, AXES, where=["X < 5"])
    assert_allclose(fakes.true, TRUE[[0, 2, 3]])
    assert list(np.isfinite(fakes.observed[:, 0])) == [True, True, False]
    match = read_fakes(saved(tmp_path, TRUE, SHIFT), AXES, where=["X < 5"])
    check(match)
    assert "all stand for the region" in match.warnings[0]
