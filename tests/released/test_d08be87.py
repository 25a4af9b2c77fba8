"""A program written against release d08be87. It must pass in every later release: do not edit it.

All the stars are simulated.
"""

import json
from pathlib import Path

import papermill
import pytest

import sfhlab
from sfhlab import datasets, paper, plots, report
from sfhlab.cli import main
from sfhlab.parameters import Parameter
from sfhlab.reproduce import cluster, figures, tables
from sfhlab.reproduce.record import Record

V, I = "ACS_WFC_F555W", "ACS_WFC_F814W"  # noqa: E741
SURVEY = {"axes": [V, I], "cuts": [f"{V}=:24"], "error_law": 0.05, "distance_modulus": 28.2}
SURVEY |= {"mh": -0.3, "seed": 1}
SETTINGS = """axes where max_error id_column position_columns system cuts exclude completeness_limit
completeness_scale completeness_table completeness_filter fakes fakes_sign fakes_columns
distance_modulus av mh z rv differential_av imf binary_fraction mass_ratio_slope isochrones
filter_curves likelihood cut_model error_law error_floor outliers field field_axes field_area_ratio
bin_myr bin_growth cells max_bursts time width alpha alpha_spread shape steps burn chains moves seed
"""
FLAGS = {
    "read": "axis where max-error id-column position-columns system isochrones filter-curve",
    "fit": "out overwrite no-figures quiet cut field-axis no-outliers "
    + " ".join(n for n in SETTINGS.replace("_", "-").split() if not n.endswith(("axes", "ves")))
    .replace("cuts", "cut"),
    "demo": "out overwrite",
    "reproduce": "profile out list",
    "batch": "out",
    "init": "help",
}  # fmt: skip
NOTEBOOKS = {
    "cluster": "notebook catalog fakes download distance_modulus av mh binary_fraction "
    "seed settings profile output overwrite ",
    "fit": "notebook catalog settings output overwrite inject ",
    "paper_bursts": "notebook population stars seed profile settings output overwrite ",
    "paper_cluster": "notebook catalog columns dataset download needs is_ngc1313 "
    "distance_modulus av z faint_limit completeness_limit "
    "completeness_scale completeness_table seed profile settings output "
    "overwrite ",
    "paper_continuous": "notebook population stars rival seed profile settings output overwrite ",
    "quickstart": "notebook bursts stars seed settings output overwrite ",
    "workbench": "notebook catalog settings output ",
}


@pytest.fixture(scope="module")
def catalog():
    return sfhlab.simulate([(20, 2, 0.3), (40, 5, 0.7)], SURVEY, stars=150)


def test_the_library(catalog, tmp_path):
    problem = sfhlab.prepare(catalog, sfhlab.Settings(**SURVEY), steps=20_000, chains=2)
    result = sfhlab.fit(problem, max_bursts=6, progress=False, callback=lambda now: now.step < 0)
    assert 25 < result.summary()["median_age_myr"]["mode"] < 50
    assert set(SETTINGS.split()) <= set(result.settings.to_dict())
    for table in (
        result.p_bursts(), result.history(2, absolute=True), result.cumulative(2),
        result.bursts(2, relabel="time"), result.parameters(), result.classify(2),
        result.diagnostics(), result.stars, sfhlab.fit_histogram(problem).table(),
    ):  # fmt: skip
        assert len(table)
    assert result.labelled(2, relabel="map").time.shape[-1] == 2
    assert all(text in result.verdict for text in result.warnings) and result.notes
    assert result.converged in (True, False) and 0 <= result.p_value <= 1 <= result.n_bursts
    for name in "overview history cumulative p_bursts bursts marginals cmd check".split():  # noqa: SIM905
        assert getattr(plots, name)(result).axes
    assert not plots.position_columns(result) and callable(plots.positions)
    plots.save(plots.history(result, absolute=True, truth=[(40, 5, 1)]), tmp_path / "history")
    report.claim(tmp_path / "run", False)
    again = sfhlab.load(result.save(tmp_path / "run", overwrite=False, figures=False))
    assert isinstance(again, sfhlab.Result) and again.provenance == result.provenance
    assert sfhlab.Workbench(catalog, result.settings, result, output=tmp_path).result is result
    assert sfhlab.inject_and_recover(problem.update(alpha_spread=1.0), [(38, 1, 1)]).n_bursts

    q, n, edges = problem.likelihood.q, problem.likelihood.n, problem.likelihood.edges
    prior = sfhlab.Prior(max_bursts=10, time=(0, 50), width=(1, 50), alpha=1.0)
    posterior = sfhlab.sample(sfhlab.Likelihood(q, n, edges), prior, 20_000, 2, 1)
    assert isinstance(posterior, sfhlab.Posterior) and len(posterior.n_bursts) == 2
    assert str(sfhlab.compare_shapes(problem.likelihood, prior, "exponential", steps=20_000))


def test_free_parameters(catalog):
    problem = sfhlab.prepare(catalog.to_frame(), SURVEY, av="0:0.3", time=(0, 80), chains=2, seed=1)
    result = sfhlab.fit(problem, steps=20_000)
    assert result.parameters().set_index("parameter")["mode"]["av"] < 0.1
    assert result.posterior.node.shape == result.posterior.parameters["av"].shape
    assert "av" in sfhlab.sample(problem.likelihood, problem.prior, 20_000, 2, 1).parameters


def test_the_helpers_of_the_notebooks():
    assert Parameter.parse("18:19").mean == 18.5
    assert paper.population(1, (1, 2)).history == paper.POPULATION_1
    assert paper.SETTINGS.items() <= paper.REPRODUCTION.items() and paper.sampling("quick")["steps"]
    assert (
        "Mayya" in datasets.credit("ngc628/bubble.cat")
        and "crater/crater.phot.dat" in datasets.NAMES
    )
    with pytest.raises(sfhlab.InputError):
        datasets.fetch("none", download=False)
    assert all([
        Record.figure, Record.fit, Record.given, Record.note, Record.odds, Record.table,
        cluster.STAND_IN, cluster.axes, cluster.base_settings, cluster.comparison,
        cluster.describe, cluster.grouping, cluster.stand_in, figures.criteria, figures.histogram,
        figures.history, figures.relabellings, figures.statistics, paper.AS_PRINTED,
        paper.REPRODUCTION, paper.population, paper.sampling, tables.chosen_bins,
        tables.comparison, tables.inputs, tables.p_bursts, tables.relabellings, tables.scans,
        tables.variants,
    ])  # fmt: skip


def test_the_command_line(catalog, tmp_path, capsys):
    catalog.to_frame().to_csv(file := tmp_path / "stars.csv", index=False)
    assert len(sfhlab.read_catalog(file, [V, I])) == 150
    flags = f"--axis {V} --axis {I} --cut {V}=:24 --distance-modulus 28.2 --av 0 --mh -0.3"
    flags += " --steps 20000 --no-figures --quiet"
    assert main(["fit", str(file), *flags.split(), "--out", str(tmp_path / "run")]) == 0
    assert {
        "format", "stars_read", "stars_used", "p_bursts", "bursts", "median_age_myr",
        "mass_formed_msun", "parameters", "converged", "warnings",
    } <= set(json.loads((tmp_path / "run" / "summary.json").read_text()))  # fmt: skip
    for command, names in FLAGS.items():
        with pytest.raises(SystemExit):
            main([command, "--help"])
        words = capsys.readouterr().out.replace(",", " ").split()
        assert {f"--{name}" for name in names.split()} <= set(words)


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_the_notebooks_parameters(name):
    path = Path(__file__).resolve().parents[2] / "notebooks" / f"{name}.ipynb"
    assert set(NOTEBOOKS[name].split()) <= set(papermill.inspect_notebook(str(path)))
