import numpy as np
import pytest

from sfhlab.stellar import filter_names, filter_resolver, load_models, resolve_filter
from sfhlab.stellar.curves import known_curve, read_curve
from sfhlab.support.errors import InputError


def pivot(curve):
    x, y = curve.wavelength, curve.response
    return np.sqrt(np.trapezoid(y * x, x) / np.trapezoid(y / x, x))


def test_every_name_resolves_in_any_case_and_has_a_curve():
    for name in filter_names():
        assert resolve_filter(name.swapcase()) == name
        assert known_curve(name).share(912, 3.2e5) > 0.99, name
    assert resolve_filter("HST/ACS_WFC.F555W") == "ACS_WFC_F555W"
    assert resolve_filter("gaia_dr3_bp") == "Gaia_BP"


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("F814W", "ACS_WFC_F814W.*WFC3_UVIS_F814W.*WFPC2_F814W"),
        ("V", "Bessell_V"),
        ("WFC3_F160W", ": WFC3_IR_F160W.$"),
        ("ACS_WFC_F556W", "Did you mean ACS_WFC_F555W"),
        ("", "--filter-curve"),
    ],
)
def test_incomplete_and_unknown_names(name, message):
    with pytest.raises(InputError, match=message):
        resolve_filter(name)


@pytest.mark.parametrize(
    ("name", "angstrom"),
    [
        ("Gaia_G", 6217.9),
        ("Gaia_BP", 5109.7),
        ("Gaia_RP", 7769.1),
        ("ACS_WFC_F814W", 8045),
        ("WFC3_IR_F160W", 15369),
        ("NIRCAM_F090W", 9023),
        ("WFC3_UVIS_F814W", 8039),
        ("WFC3_UVIS_F438W", 4326),
        ("WFC3_UVIS_F775W", 7651),
        ("WFC3_UVIS_F850LP", 9176),
        ("WFC3_UVIS_F350LP", 5874),
        ("WFC3_IR_F127M", 12740),
        ("Euclid_H", 17710),
    ],
)
def test_curves_have_their_published_pivots(name, angstrom):
    assert pivot(known_curve(name)) == pytest.approx(angstrom, rel=4e-3)


@pytest.mark.parametrize(
    ("scale", "header", "separator"),
    [(1, "", " "), (0.1, "", "\t"), (1e-4, "", ","), (0.1, "wavelength_nm,T\n", ",")],
)
def test_units_of_a_curve_are_found(tmp_path, scale, header, separator):
    rows = [(6000, 0), (5800, 80), (5200, 80), (5000, 0)]
    path = tmp_path / "curve.txt"
    path.write_text(header + "".join(f"{x * scale:g}{separator}{y}\n" for x, y in rows))
    curve, _ = read_curve(path)
    assert curve.wavelength == pytest.approx([5000, 5200, 5800, 6000])
    assert curve.response == pytest.approx([0, 1, 1, 0])


def test_ultraviolet_or_infrared_is_settled_only_by_the_header(tmp_path):
    path, rows = tmp_path / "curve.txt", "1500 0\n1600 1\n1700 0\n"
    path.write_text(rows)
    with pytest.raises(InputError, match="unit of wavelength.*unclear"):
        read_curve(path)
    for unit, peak in (("Angstrom", 1600), ("nm", 16000)):
        path.write_text(f"# {unit}\n{rows}")
        assert read_curve(path)[0].wavelength[1] == peak


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 5000 0\n2 5500 1\n3 6000 0\n", "two columns"),
        ("0 5000\n1 5500\n0 6000\n", "wavelengths in order"),
        ("5000 0\n5500 0\n6000 0\n", "zero nearly everywhere"),
        ("5000 0\n5500 nan\n6000 0\n", "Line 2"),
        ("# micron\n5000 0\n5500 1\n6000 0\n", "Check its unit"),
    ],
)
def test_bad_curves(tmp_path, text, message):
    (tmp_path / "curve.txt").write_text(text)
    with pytest.raises(InputError, match=message):
        read_curve(tmp_path / "curve.txt")


def test_a_copy_of_a_curve_gives_the_magnitudes_of_the_original(tmp_path):
    curve, path = known_curve("ACS_WFC_F555W"), tmp_path / "mine.dat"
    np.savetxt(path, np.c_[curve.wavelength / 10, curve.response])
    assert filter_resolver(None, {"Mine": path})("MINE") == "Mine"
    models = load_models(["mine", "ACS_WFC_F555W", "WFC3_UVIS_F336W"], filter_curves={"Mine": path})
    _, mags, extinction, *_ = models.isochrone(100, 0)
    assert mags[:, 0] == pytest.approx(mags[:, 1], abs=1e-6)
    assert extinction[:, 0] == pytest.approx(extinction[:, 1], abs=1e-6)
    assert [warning.split()[0] for warning in models.warnings] == ["Mine", "WFC3_UVIS_F336W"]
    assert "Vega is assumed" in models.warnings[0] and "Balmer" in models.warnings[1]
