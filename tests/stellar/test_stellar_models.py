"""Loading models: the user's isochrones, magnitude systems, extinction and the cache."""

import os
import subprocess
import sys

import cmd37_table
import numpy as np
import pytest

from sfhlab.stellar import cache, filter_resolver, load_models
from sfhlab.support.errors import InputError


def plain(folder, columns, comment="", ages=(7, 7.1), mh=0.0):
    """Straight main sequences on which column k is 5 - 5 log(mass) + k."""
    lines = [f"# {comment}", f"logAge MH Mini {columns}"]
    for age in ages:
        for mass in (1, 2, 4, 8):
            mags = 5 - 5 * np.log10(mass) + np.arange(len(columns.split()))
            lines.append(" ".join(map(str, [age, mh, mass, *mags])))
    path = folder / f"plain{mh}.txt"
    path.write_text("\n".join(lines))
    return path


def faintest(filters, **options):
    return load_models(filters, **options).isochrone(10)[1][0]


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("WFPC2_F555W", "F814Wmag F555Wmag"),
        ("ACS_WFC_F555W", "WFPC2_F555W ACS_WFC_F555W"),
        ("WFC3_UVIS_F475W", "F475X1 F475W1"),
        ("Gaia_BP", "G G_BP"),
        ("Gaia_G", "gmag Gmag"),
        ("Gaia_G", "Gaia_G_DR2Rev Gaia_G_EDR3"),
        ("Gaia_DR2_RP", "Gaia_RP_EDR3 Gaia_RP_DR2Rev"),
        ("Bessell_V", "Bmag Vmag"),
        ("SDSS_r", "Rmag rmag"),
        ("PS1_g", "SDSS_g gP1mag"),
        ("f555w", "F814Wmag F555Wmag"),
    ],
)
def test_a_filter_finds_its_column(tmp_path, name, columns):
    path = plain(tmp_path, columns)
    models = load_models([name], isochrones=path)
    assert models.filters == (filter_resolver(path)(name),)
    assert models.isochrone(10)[1][0, 0] == 6
    assert any(columns.split()[1] in note for note in models.notes)


@pytest.mark.parametrize(
    ("name", "columns", "comment", "message"),
    [
        ("Bessell_I", "rmag imag", "", r"no column .* \(rmag, imag\)"),
        ("SDSS_g", "PS_g", "", "no column"),
        ("F606W", "F555W", "", "no column"),
        ("ACS_WFC_F555W", "F555Wmag", "Photometric system: HST/WFPC2", "is not ACS_WFC_F555W"),
        ("Gaia_G", "Gmag", "Photometric system: Gaia's DR2 (Gaia passbands)", "is not Gaia_G"),
        ("odd", "odd", "", "--filter-curve odd=FILE"),
        ("F555W", "F555W", "system: STmag", "ST magnitudes"),
    ],
)
def test_a_filter_never_takes_the_wrong_column(tmp_path, name, columns, comment, message):
    with pytest.raises(InputError, match=message):
        load_models([name], isochrones=plain(tmp_path, columns, comment))


def test_own_columns_are_converted_between_systems(tmp_path):
    # STScI's zero points put Vega at 1.28 AB in F160W.
    path, name = plain(tmp_path, "F160W"), ["WFC3_IR_F160W"]
    assert faintest(name, isochrones=path) == 5
    assert faintest(name, isochrones=path, system="AB") == pytest.approx(6.28, abs=0.015)
    path = plain(tmp_path, "F160W", "system: AB")
    assert faintest(name, isochrones=path, system="ab") == 5
    assert faintest(name, isochrones=path) == pytest.approx(3.72, abs=0.015)


def test_the_built_in_grid_in_each_system():
    filters = ["Bessell_I", "SDSS_r", "ACS_WFC_F814W"]
    mags = {}
    for system, said in ((None, "AB for SDSS_r ("), ("ab", "AB for Bessell_I, SDSS_r, ACS")):
        models = load_models(filters, system=system)
        assert said in models.notes[0]
        mags[system] = models.isochrone(100, 0)[1][0]
    assert mags["ab"] - mags[None] == pytest.approx([0.42, 0, 0.43], abs=0.012)


def test_extinction_follows_the_law_and_the_star(tmp_path):
    from astropy import units
    from dust_extinction.parameter_averages import G23

    mass, _, extinction, *_ = load_models(["Bessell_V", "Bessell_I"]).isochrone(100, 0)
    cool, hot = (extinction[np.searchsorted(mass, m), :, 0] for m in (0.5, 4))
    assert hot == pytest.approx(G23(Rv=3.1)([5440, 7980] * units.AA), abs=0.015)
    assert (cool < hot - 0.005).all()
    (tmp_path / "curve").write_text("# Angstrom\n2165 0\n2175 1\n2185 0\n")
    own = {"isochrones": plain(tmp_path, "odd"), "filter_curves": {"odd": tmp_path / "curve"}}
    bump = load_models(["odd"], rv=5, **own).isochrone(10).extinction[..., 0]
    assert bump == pytest.approx(float(G23(Rv=5)(2175 * units.AA)), rel=0.01)


def test_part_of_the_cmd_file_gives_the_built_in_strips(tmp_path):
    with open(cmd37_table.download("ubvrijhk")) as stream:
        lines = [
            line
            for line in stream
            if line.split()[1:2] in (["MH"], ["-0.50000"], ["0.00000"])
            and line.split()[2] in ("logAge", "8.00000", "8.05000")
        ]
    (tmp_path / "cmd.dat").write_text("".join(lines))
    filters = ["Bessell_V", "Bessell_I"]
    own = load_models(filters, isochrones=tmp_path / "cmd.dat")
    assert own.age_range_myr == pytest.approx((100, 112.202), rel=1e-5)
    ours, theirs = own.isochrone(105, -0.2), load_models(filters).isochrone(105, -0.2)
    assert ours[0] == pytest.approx(theirs[0], rel=1e-3)
    bright = slice(0, -60)  # before the thermal pulses, whose order depends on the columns
    assert ours[1][bright] == pytest.approx(theirs[1][bright], abs=1e-9)
    assert ours[2][bright, :, 0] == pytest.approx(theirs[2][bright, :, 0], abs=0.025)


def test_basti_recovers_its_middle_age(data, tmp_path):
    folder, filters = data / "isochrones" / "basti_gaia", ["Gaia_BP", "Gaia_RP"]
    young, middle, old = sorted(folder.iterdir())
    for file in (young, old):
        (tmp_path / file.name).symlink_to(file)
    mass, mags, *_ = load_models(filters, isochrones=tmp_path).isochrone(320)
    true = np.loadtxt(middle)
    assert mass[-1] == pytest.approx(true[-1, 0], rel=1e-3)
    assert np.interp(true[:250, 0], mass, mags[:, 0]) == pytest.approx(true[:250, 5], abs=0.02)
    assert mags[-1] == pytest.approx(true[-1, 5:7], abs=0.05)


def test_a_single_age_loads_but_has_no_strips(data):
    models = load_models(["PS1_g", "PS1_i"], isochrones=data / "isochrones" / "mist")
    assert "AB for PS1_g, PS1_i" in models.notes[0]
    with pytest.raises(InputError, match="single age, 12000 Myr"):
        models.strips(None)


def test_a_single_metallicity_needs_no_mh_and_refuses_another(data):
    models = load_models(["F555W", "F814W"], isochrones=data / "isochrones" / "parsec_acs")
    assert len(models.strips(None)) == len(models.strips(0)) == 2
    assert "0.3 apart" in models.warnings[0]
    with pytest.raises(InputError, match=r"only \[M/H\] = 0.015"):
        models.strips(-0.5)


def test_only_ages_at_every_metallicity_are_used(tmp_path):
    plain(tmp_path, "V", ages=(7, 7.1, 7.2))
    plain(tmp_path, "V", ages=(7.1, 7.2), mh=-1)
    models = load_models(["V"], isochrones=tmp_path)
    assert models.mh_range == (-1, 0) and models.age_range_myr[0] == pytest.approx(10**1.1)
    assert "1 isochrones are left out" in models.warnings[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"system": "jansky"}, "vega, ab or st"),
        ({"rv": 0.1}, "2.3 to 5.6"),
        ({"rv": np.nan}, "R_V"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        load_models(["Bessell_V"], **options)


def test_changed_isochrones_are_read_again(tmp_path):
    path = plain(tmp_path, "V I")
    before = load_models(["I"], isochrones=path)
    assert load_models(["I"], isochrones=path) is before
    after = load_models(["I"], isochrones=plain(tmp_path, "I V"))
    assert (before.isochrone(10)[1][0, 0], after.isochrone(10)[1][0, 0]) == (6, 5)
    assert before.checksum != after.checksum


def test_the_cache_is_rebuilt_when_damaged_or_when_the_method_changes(tmp_path, monkeypatch):
    monkeypatch.setenv("SFHLAB_CACHE", str(tmp_path))
    counter = iter(range(99))

    def builds(key="key"):
        return cache.cached("test", key, lambda: {"x": np.full(999, next(counter))})["x"].max()

    assert [builds(), builds()] == [0, 0]
    (path,) = tmp_path.glob("*/*.npz")
    whole = path.read_bytes()
    for count, damaged in enumerate((b"", whole[:500], whole[:5000] + b"\1" + whole[5001:]), 1):
        path.write_bytes(damaged)
        assert [builds(), builds()] == [count, count]
    assert builds("other") == 4
    monkeypatch.setattr(cache, "_method", lambda: "new")
    assert builds() == 5


def test_a_cache_that_cannot_be_written_is_done_without(tmp_path, monkeypatch):
    monkeypatch.setenv("SFHLAB_CACHE", str(tmp_path))
    (tmp_path / "stellar").write_text("a file in the way")
    assert cache.cached("test", 1, lambda: {"x": np.ones(1)})["x"] == 1


@pytest.mark.slow
def test_processes_share_a_cache_and_then_import_nothing_heavy(tmp_path):
    code = (
        "import sys; from sfhlab.stellar import load_models;"
        "print(load_models(['Bessell_V'], isochrones=sys.argv[1]).isochrone(10)[1][0, 0],"
        "any(name in sys.modules for name in ('astropy', 'h5py', 'dust_extinction')))"
    )

    def start(**env):
        command = [sys.executable, "-c", code, path]
        env = os.environ | env
        return subprocess.Popen(command, env=env, stdout=subprocess.PIPE, text=True)

    path, shared = plain(tmp_path, "V"), str(tmp_path / "cache")
    (tmp_path / "home").write_text("not a folder")
    nowhere = {name: str(tmp_path / "home") for name in ("HOME", "XDG_CACHE_HOME")}
    racers = [start(SFHLAB_CACHE=shared), start(SFHLAB_CACHE=shared)]
    racers.append(start(SFHLAB_CACHE="", TMPDIR=str(tmp_path), **nowhere))
    assert [racer.communicate()[0].split()[0] for racer in racers] == ["5.0"] * 3
    assert len(list((tmp_path / "cache" / "stellar").iterdir())) == 2
    assert start(SFHLAB_CACHE=shared).communicate()[0] == "5.0 False\n"
