"""Regions and parallaxes, from the table to the stars that the model is given."""

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.coordinates import Distance, SkyCoord

import sfhlab
from sfhlab.fitting.prepare import _observed_cmd
from sfhlab.photometry import sky
from sfhlab.settings import Settings
from sfhlab.support.errors import InputError

V, COLOUR = "Bessell_V", "Bessell_V-Bessell_I"
BASE = {"axes": [V, COLOUR], "mh": 0, "cuts": [f"{V}=:15"], "distance_modulus": 10}
ABSOLUTE = {"distance_modulus": None, "cuts": [f"{V}=:4"], "parallax": "Plx"}
CENTRE = SkyCoord(0.01, -60, unit="deg")


def observed(table, **changes):
    return _observed_cmd(table, Settings.of(BASE, **changes))


def on_sky(x, y):
    """A chip of 0.001 deg pixels, with north up and east to the left, across RA = 0."""
    place = CENTRE.directional_offset_by(np.arctan2(-x, y) * u.rad, np.hypot(x, y) * u.mdeg)
    return {"RA": place.ra.deg, "DEC": place.dec.deg}


@pytest.fixture
def table():
    """A cluster at the chip's origin, off the middle of a uniform field."""
    rng = np.random.default_rng(1)
    x, y = np.hstack([rng.normal(0, 20, (2, 400)), rng.uniform(-100, 300, (2, 800))])
    v = rng.uniform(11, 16, 1200)
    return pd.DataFrame({"V": v, "I": v - 0.5, "X": x, "Y": y, **on_sky(x, y), "Plx": 1.0})


@pytest.fixture
def fakes():
    """Half are lost within 60 pixels of the origin, and none elsewhere."""
    rng = np.random.default_rng(2)
    (x, y), v = rng.uniform(-100, 100, (2, 16_000)), rng.uniform(10, 17, 16_000)
    lost = (np.hypot(x, y) < 60) & (rng.random(len(v)) < 0.5)
    out = np.where(lost, 99.999, [v, v - 0.5] + rng.normal(0, 0.02, (2, len(v))))
    magnitudes = {"V_in": v, "I_in": v - 0.5, "V_out": out[0], "I_out": out[1]}
    return pd.DataFrame(magnitudes | {"X_IN": x, "Y_IN": y})


def test_offsets_agree_with_astropy_over_the_whole_sky():
    points = np.random.default_rng(0).uniform((0, -90), (360, 90), (200, 2))
    east, north = sky.offsets(points, np.array([0.01, -60]), sky.SKY).T
    stars = SkyCoord(*points.T, unit="deg")
    assert np.hypot(east, north) == pytest.approx(CENTRE.separation(stars).deg)
    assert np.arctan2(east, north) % (2 * np.pi) == pytest.approx(CENTRE.position_angle(stars).rad)


def test_rings_share_the_stars_inside_the_cuts_about_the_densest_place(table):
    cmd = observed(table, regions="rings:4")
    info = cmd.catalog.info
    assert list(info["region"].cat.categories) == ["ring 1", "ring 2", "ring 3", "ring 4"]
    assert np.ptp(info["region"][cmd.used].value_counts()) <= 1
    assert info["radius"].to_numpy() == pytest.approx(np.hypot(table.X, table.Y) / 1e3, abs=0.006)
    assert "region" not in observed(table).catalog.info


def test_stars_past_the_last_radius_make_a_ring_and_an_empty_ring_is_left_out(table):
    cmd = observed(table, regions="rings:0.001,120,360arcsec", centre=(0.01, -60))
    apart = CENTRE.separation(SkyCoord(table.RA, table.DEC, unit="deg")).arcsec
    assert list(cmd.catalog.info["region"]) == [f"ring {2 + (r > 120) + (r > 360)}" for r in apart]
    assert any("left out: ring 1." in text for text in cmd.messages.warnings)


def test_an_ellipse_is_the_same_on_the_sky_and_on_the_chip(table):
    shape = {"regions": "rings:2", "ellipse": "0.5,30"}
    along = -table.X * 0.5 + table.Y * 0.75**0.5
    expected = np.sqrt(along**2 + 4 * (table.X**2 + table.Y**2 - along**2)).to_numpy()
    chip = observed(table, centre="0,0", position_columns=["X", "Y"], **shape).catalog
    assert chip.info["radius"].to_numpy() == pytest.approx(expected)
    info = observed(table, centre="0.01,-60", **shape).catalog.info
    assert 1e3 * info["radius"].to_numpy() == pytest.approx(expected)


def test_a_grid_agrees_with_a_histogram(table):
    cmd = observed(table.drop(columns=["RA", "DEC"]), regions="grid:3x2")
    counts = cmd.catalog.info["region"][cmd.used].value_counts(sort=False)
    assert list(counts.index[:4]) == ["x1y1", "x2y1", "x3y1", "x1y2"]
    expected = np.histogram2d(table.Y[cmd.used], table.X[cmd.used], (2, 3))[0]
    assert list(counts) == list(expected.ravel())


def test_polygons_cross_zero_hours_and_stars_in_none_are_counted(table):
    box = "inside ra,dec: 359.9 {0}, 360.1 {0}, 360.1 {1}, 359.9 {1}"
    cmd = observed(table, regions=f"south={box.format(-61, -60)}; north={box.format(-61, -59)}")
    near, bright = (table.RA > 359.9) | (table.RA < 0.1), table.V < 15
    expected = np.where(table.DEC[near & bright] < -60, "south", "north")
    assert list(cmd.catalog.info["region"][cmd.used]) == list(expected)
    assert cmd.catalog.dropped == {"in no region": (~near & bright).sum()}


@pytest.mark.parametrize(
    "labels", [["007", "08", "9"], ["-1", "2", "10"], ["Lup III", "UCL-2", "UCL-10"]]
)
def test_labels_are_kept_as_written_in_natural_order(table, labels, tmp_path):
    table["group"] = np.resize([*labels[::-1], ""], len(table))
    table.loc[table.V > 15.9, "group"] = "99"
    table.to_csv(path := tmp_path / "stars.csv", index=False)
    cmd = observed(path, regions="group")
    assert list(cmd.catalog.info["region"].cat.categories) == labels
    assert cmd.catalog.info["region"][cmd.used].notna().all()
    assert cmd.catalog.dropped == {"missing label": (table["group"] == "").sum()}
    assert any("left out: 99." in text for text in cmd.messages.warnings)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"regions": "V"}, "over the limit of 128"),
        ({"regions": "rings:500"}, "rings:500.0"),
        ({"regions": "grid:20x20"}, "400 regions"),
        ({"regions": "grid:3"}, "grid:3x2"),
        ({"regions": "rings:0"}, "rising radii"),
        ({"regions": "rings:3,2"}, "rising radii"),
        ({"regions": "Pop"}, "no column 'Pop'"),
        ({"regions": "inside pmra,pmdec: 0 0, 1 0, 1 1"}, "ra,dec or in x,y"),
        ({"regions": "inside ra,dec: 9 0, 10 0, 10 1"}, "in any region"),
        ({"regions": "rings:2", "centre": "2048,2048"}, "--position-columns"),
        ({"regions": "rings:2", "ellipse": "2,0"}, "minor over major"),
        ({"regions": "grid:2x2", "centre": "0,0"}, "describe rings"),
        ({"per_region": "av", "av": "0:1"}, "needs regions"),
        ({"per_region": "av", "regions": "rings:2"}, "av is fixed"),
        ({"per_region": "mh", "regions": "rings:2"}, "differential_av"),
        (ABSOLUTE | {"distance_modulus": 10}, "small zero point"),
        (ABSOLUTE | {"completeness_limit": 15}, "apparent magnitudes"),
        (ABSOLUTE | {"fakes": "fakes.dat"}, "--fakes works in apparent"),
        (ABSOLUTE | {"error_law": "10:0.01,16:0.1"}, "--error-law works in apparent"),
    ],
)
def test_refusals_name_the_remedy(table, changes, message):
    with pytest.raises(InputError, match=message):
        observed(table, **changes)


def test_rings_need_positions(table):
    with pytest.raises(InputError, match="need positions"):
        observed(table[["V", "I"]], regions="rings:3")
    table[["RA", "DEC"]] = np.nan
    table.loc[table.V.idxmin(), "X"] = np.nan
    assert observed(table, regions="rings:3").catalog.dropped == {"in no region": 1}


@pytest.mark.parametrize("way", ["sky", "chip", "labels"])
def test_artificial_stars_serve_the_region_that_they_lie_in(table, fakes, way):
    rings = {"regions": "rings:0.06,0.2", "centre": "0.01,-60"}
    if way == "sky":
        fakes[["RA_IN", "DEC_IN"]] = pd.DataFrame(on_sky(fakes.X_IN.values, fakes.Y_IN.values))
    if way == "labels":
        table["zone"] = np.digitize(np.hypot(table.X, table.Y), [60, 200])
        rings = {"regions": "zone"}
    survey = observed(table, fakes=fakes, **rings).survey
    stars = np.column_stack([np.linspace(11, 15, 20), np.full(20, 0.5)])
    inner, outer, _ = (response.completeness(stars).mean() for response in survey.regional)
    assert (inner, outer) == pytest.approx((0.5, 1), abs=0.06)
    assert survey.regional[2] is survey.response


def test_a_region_that_loses_half_its_stars_gets_twice_the_mass(fakes):
    """Two simulated regions have the same stars, and differ only in their artificial stars."""
    stars = sfhlab.simulate([(300, 20, 1)], BASE, error_law=0.02, stars=300, seed=1).to_frame()
    radius, angle = np.repeat([30, 90], 300), np.linspace(0, 20 * np.pi, 600)
    stars = pd.concat([stars, stars]).assign(x=radius * np.cos(angle), y=radius * np.sin(angle))
    rings = {"regions": "rings:60.0", "centre": "0,0", "time": (100, 500), "steps": 20_000}
    problem = sfhlab.prepare(stars, BASE | rings, fakes=fakes, seed=1)
    result = sfhlab.fit(problem)
    inner, outer = result.regions()["mass_formed_msun_median"]
    assert inner / outer == pytest.approx(2, rel=0.1)
    assert result.grade != "bad"
    with pytest.raises(InputError, match="each region on its own"):
        sfhlab.fit_histogram(problem)


def test_a_single_region_has_the_dust_of_all(table):
    one = {"regions": "grid:1x1", "per_region": "av", "av": "0:1"}
    assert "av" in observed(table, **one).unknowns.names


def test_artificial_stars_that_cannot_be_placed_are_pooled(table, fakes):
    def said(table, fakes):
        cmd = observed(table, fakes=fakes, regions="rings:2")
        assert cmd.survey.regional == ()
        return " ".join(cmd.messages.notes + cmd.messages.warnings)

    assert "no positions" in said(table, fakes.drop(columns=["X_IN", "Y_IN"]))
    assert "several chips" in said(table.assign(Y=table.Y % 200), fakes)
    assert "lost ones" in said(table, fakes.assign(X_IN=fakes.X_IN.where(fakes.V_out < 99)))


@pytest.mark.parametrize("column", ["e_Plx", "parallax_error", "Plx_over_error"])
def test_parallaxes_give_absolute_magnitudes(table, column):
    table["Plx"] = np.append([-1, 0, np.nan, 0.2], np.linspace(0.8, 1.2, len(table) - 4))
    table[column] = table.Plx / 0.05 if "over" in column else 0.05
    cmd = observed(table, **ABSOLUTE, field=table, field_area_ratio=1)
    catalog, good = cmd.catalog, table[4:]
    modulus, nearer, farther = (
        Distance(parallax=(good.Plx.to_numpy() + step) * u.mas).distmod.value
        for step in (0, 0.05, -0.05)
    )
    assert catalog.values == pytest.approx(np.column_stack([good.V - modulus, good.V - good.I]))
    assert catalog.info["modulus"].to_numpy() == pytest.approx(modulus)
    assert catalog.info["modulus_error"].values == pytest.approx((farther - nearer) / 2, rel=0.01)
    assert sorted(catalog.dropped.values()) == [1, 1, 2] and catalog.errors is None
    assert f"Field: {cmd.used.sum()} control stars are inside the cuts." in cmd.messages.notes


def test_parallaxes_warn_of_missing_errors_and_of_the_apparent_limit(table):
    table["Plx"] = np.linspace(0.5, 2, len(table))
    cmd = observed(table, **ABSOLUTE | {"distance_modulus": "0+-0.05"})
    assert not cmd.catalog.info["modulus_error"].any()
    said = " ".join(cmd.messages.warnings)
    assert "taken as exact" in said and "apparent limit" not in said
    deep = observed(table, **ABSOLUTE | {"cuts": [f"{V}=:6"]})
    assert any(f"cut at {V}=:4.5" in text for text in deep.messages.warnings)


def test_simulated_regions_are_read_back():
    histories = {"old": [(300, 0, 1)], "dusty": {"history": [(20, 0, 1)], "stars": 60, "av": 2}}
    stars = sfhlab.simulate(histories, BASE, stars=90, seed=1)
    by_region = stars.to_frame().groupby("region")
    assert by_region.size().to_dict() == {"old": 90, "dusty": 60}
    assert by_region["true_age_myr"].mean().to_dict() == pytest.approx({"old": 300, "dusty": 20})
    assert by_region[COLOUR].min()["dusty"] > 0.4 > by_region[COLOUR].min()["old"]
    assert (sfhlab.simulate(histories, BASE, stars=90, seed=1).values == stars.values).all()
    catalog = observed(stars, regions="region").catalog
    assert catalog.simulated and list(catalog.info["region"]) == list(stars.info["region"])


def test_sco_cen_is_read_as_published(data):
    settings = Settings(
        axes=["Gaia_DR2_G", "Gaia_DR2_BP-Gaia_DR2_RP"], cuts=["Gaia_DR2_G=:10"], mh=0,
        regions="Pop", parallax="Plx", preset="cluster", av="0:1.5", per_region="av",
    )  # fmt: skip
    cmd = _observed_cmd(sfhlab.datasets.fetch("sco_cen/damiani_members.txt"), settings)
    table = pd.read_csv(data / "validation" / "sco_cen" / "sco_cen.csv").dropna(subset="BP_RP")
    expected = table.Pop[table.Gmag + 5 * np.log10(table.parallax / 100) < 10].value_counts()
    assert cmd.catalog.info["region"][cmd.used].value_counts().to_dict() == expected.to_dict()


def test_a_dash_is_no_unit_and_a_no_break_space_makes_no_other_region(tmp_path):
    path = tmp_path / "stars.csv"
    rows = ["id,V,I,Plx,Pop", ",-,-,---,", "1,9.0,8.5,10,Lup III", "2,9.5,8.9,1,Lup\xa0III"]
    path.write_text("\n".join(rows), encoding="utf-8")
    info = sfhlab.read_catalog(path, [V, COLOUR], labels="Pop", parallax="Plx,none").info
    assert list(info["region"]) == ["Lup III", "Lup III"]
    assert list(info["modulus"]) == pytest.approx([5, 10])
