"""What to quote: the text, the LaTeX, ArviZ and the figures. All the stars are simulated."""

import json
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import sfhlab
from sfhlab import InputError, Settings, plots
from sfhlab.batch.table import numbers
from sfhlab.plots.histories import REDSHIFTS
from sfhlab.results import latex, methods
from sfhlab.results.words import with_interval
from sfhlab.stellar.libraries import LIBRARIES
from sfhlab.summaries.intervals import estimate

SAVED = Path(__file__).parent / "saved"
FORMATS = ["format-1", "format-1-nodes", "format-2", "format-3", "format-3-all"]
HOSTILE = "a_b%&#$\\input{x}^^5c~é\N{GREEK SMALL LETTER OMEGA}星\n\n\\citep{y}"


def saved(name):
    return sfhlab.load(SAVED / f"{name}.npz")


def prose(result):
    return " ".join(methods.paragraph(result).split())


@pytest.fixture(scope="module")
def galaxy():
    """A saved fit, with its ages stretched to run from 0 to 14 Gyr."""
    old = saved("format-3")
    draws, (lo, hi) = old.posterior, old.posterior.edges[[0, -1]]
    scale = 14_000 / (hi - lo)
    stretched = {"time": (draws.time - lo) * scale, "edges": (draws.edges - lo) * scale}
    draws = replace(draws, **stretched, width=draws.width * scale)
    return replace(old, posterior=draws, settings=Settings.of(old.settings, preset="galaxy"))


@pytest.mark.parametrize("name", FORMATS)
def test_earlier_results_give_the_files_for_a_paper(name, tmp_path, monkeypatch):
    monkeypatch.setattr("sfhlab.results.folder.FIGURES", ("corner",))
    folder = (old := saved(name)).save(tmp_path)
    assert (folder / "figures/corner.pdf").read_bytes().startswith(b"%PDF")
    mass = old.summary()["mass_formed_msun"]
    cell = latex.with_errors(mass["median"], mass["p16"], mass["p84"])
    assert rf"Mass formed ($M_\odot$) & {cell}" in (folder / "table.tex").read_text()
    text, entries = ((folder / file).read_text() for file in ("methods.txt", "references.bib"))
    assert "Walmswell2013" in entries and "Bressan2012" in entries and "simulated" in text
    assert ("Hidalgo2018" in entries) == name.endswith("all")
    assert ("Metropolis" in text) == (name == "format-2")
    assert ("tabulated" in text) == name.endswith("nodes")
    assert "Hamiltonian" not in text + methods.paragraph(sfhlab.load(folder))
    posterior = old.to_arviz().posterior
    assert tuple(posterior.sizes.items()) == tuple(
        zip(("chain", "draw"), old.posterior.mass.shape, strict=True)
    )
    np.testing.assert_array_equal(posterior["mass_formed_msun"], old.posterior.mass)
    assert float(posterior["main_age_myr"].median()) == pytest.approx(
        old.quoted()["median"][0], rel=0.03
    )
    row = numbers(folder)
    assert row["main_age_total_myr_hi"] == old.main_age_total_myr()["hi"]
    assert (row["mass_formed_msun"], row["mass_formed_msun_p84"]) == (mass["mode"], mass["p84"])


def test_the_batch_table_takes_a_summary_without_percentiles(tmp_path):
    summary = saved("format-2").summary()
    summary = {key: value for key, value in summary.items() if "total" not in key}
    summary["main_age_myr"] = {"mode": 2, "lo": 1, "hi": 3}
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    row = numbers(tmp_path)
    assert row["main_age_myr_hi"] == 3 and "main_age_total_myr" not in row


def test_the_methods_follow_the_fit():
    old = saved("format-2")
    text = prose(old)
    assert "the distance modulus (uniform, $19.8$ to $20.2$~mag)" in text
    assert "We fixed $A_V$ at $0.3$~mag, [M/H] at $-0.5$" in text
    assert "offsets" in text and "offsets" not in prose(saved("format-1"))
    assert "have not converged" in text and "Kroupa2001" in text
    new = replace(
        old,
        settings=Settings.of(old.settings, imf="salpeter", fakes="fakes.dat"),
        provenance=old.provenance | {"fitted_format": 4, "models": "mine.dat (MIST layout)"},
    )
    text, entries = prose(new), methods.references(methods.paragraph(new))
    assert "Hamiltonian" in text and "artificial stars" in text and "mine.dat" in text
    assert "Duane1987" in entries and "Salpeter1955" in entries
    assert "Kroupa" not in entries and "Bressan" not in entries
    assert set(methods.CITATIONS) == set(LIBRARIES)
    keys = ",".join([*methods.CITATIONS.values(), *methods.IMFS.values()])
    assert methods.references(rf"\citep{{{keys}}}").count("@") == keys.count(",") + 1


@pytest.fixture
def hostile(tmp_path, monkeypatch):
    monkeypatch.setattr("sfhlab.results.folder.FIGURES", ("corner",))
    old = saved("format-2")
    odd = replace(
        old,
        provenance=old.provenance | {"catalog": HOSTILE, "models": HOSTILE},
        settings=Settings.of(old.settings, where=[HOSTILE.replace("\n", "")]),
    )
    return odd.save(tmp_path)


def test_users_text_stays_text_in_latex(hostile):
    for file in ("table.tex", "methods.txt"):
        text = (hostile / file).read_text(encoding="ascii")
        assert r"a\_b\%\&\#\$\textbackslash{}input\{x\}" in text
        assert r"\'{e}$\omega$(U+661F)" in text and "\\input" not in text and "\n\n" not in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_the_manuals_document_compiles(hostile):
    manual = (Path(__file__).parents[2] / "docs/results.md").read_text(encoding="utf-8")
    (hostile / "paper.tex").write_text(re.search(r"```latex\n(.+?)```", manual, re.S)[1])
    compile_ = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper"]
    for command in (compile_, ["bibtex", "paper"], compile_, compile_):
        done = subprocess.run(command, cwd=hostile, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout
    assert "undefined" not in done.stdout


def test_numbers_are_rounded_to_their_errors():
    assert latex.with_errors(30.14, 28.92, 31.03) == "$30.1^{+0.9}_{-1.2}$"
    assert latex.with_errors(7391, 7118, 7552) == "$7390^{+160}_{-270}$"
    assert latex.with_errors(2.59e6, 2.54e6, 2.66e6) == r"$(2.59^{+0.07}_{-0.05})\times10^{6}$"
    assert latex.with_errors(-0.001, -0.1, 0.1) == "$0.00^{+0.10}_{-0.10}$"
    assert with_interval(2.5e-8, 2e-8, 4e-8) == "0.000000025 (0.000000020 to 0.000000040)"


def test_the_text_opens_with_medians_of_the_answer(galaxy):
    cluster = saved("format-2")
    own, peak = galaxy.summary()["t50_myr"], cluster.summary()["episodes"][0]["peak_myr"]
    t50, peak = (with_interval(x["median"], x["p16"], x["p84"]) for x in (own, peak))
    assert f": {t50}; total" in str(galaxy).splitlines()[3]
    assert peak in str(cluster).splitlines()[4]
    for result in (cluster, galaxy):
        assert str(result).index("mass formed") < str(result).index("outlier fraction")
    for text in (str(galaxy), latex.table(galaxy)):
        assert "SFR over 0 to 100 Myr" in text
        assert "main age" not in text.lower() and "burst " not in text.partition("Other p")[2]
    recent = galaxy.summary()["recent_rate_msun_yr"]
    assert recent["p84"] == galaxy.rates([0, 100])["p84"][0]


def test_a_tiny_p_value_is_explained_only_beside_a_small_misfit():
    old = saved("format-2")
    good, bad = (type(old.fitness)(misfit=misfit) for misfit in (0.1, 0.7))
    assert "off by 10% beyond chance, and" in replace(old, p_value=0, fitness=good).verdict
    assert "p-value is small" not in replace(old, p_value=0.5, fitness=good).verdict
    assert "p-value is small" not in replace(old, p_value=0, fitness=bad).verdict


def test_a_changed_table_does_not_change_the_result():
    old = saved("format-1")
    table = old.history()
    table["median"] = -1.0
    assert (old.history()["median"] >= 0).all()
    assert not old.history(1).equals(old.history(2))


def test_a_galaxys_time_runs_one_way_and_shows_the_last_500_myr(galaxy):
    for draw in (plots.history, plots.rates, plots.cumulative, plots.metallicity, plots.marginals):
        ax = draw(galaxy).axes[0]
        assert ax.xaxis_inverted()
        if draw in (plots.history, plots.rates):
            assert (ax.transData - ax.transAxes).transform((500, 0))[0] == pytest.approx(0.7)
    cluster = saved("format-2")
    for draw in (plots.history, plots.rates, plots.cumulative, plots.marginals):
        assert not draw(cluster).axes[0].xaxis_inverted()


def test_the_band_of_a_history_is_the_percentiles():
    old = saved("format-2")
    ax, table = plots.history(old).axes[0], old.history()
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == pytest.approx(max(table["p84"]))
    assert ax.lines[0].get_ydata().max() == pytest.approx(table["median"].max())


def test_the_corner_plot_takes_any_parameters():
    old = saved("format-2")
    assert len(plots.corner(old, "scatter").axes) == 1
    with pytest.raises(InputError, match="distance_modulus"):
        plots.corner(old, ["age"])


def test_what_spares_slow_imports_agrees_with_them():
    from arviz_stats.base import array_stats
    from astropy.cosmology import Planck18

    ages = Planck18.lookback_time(list(REDSHIFTS)).to_value("Myr")
    np.testing.assert_allclose(list(REDSHIFTS.values()), ages, rtol=1e-6)
    found = estimate(draws := np.random.default_rng(1).lognormal(size=999))
    assert [found["lo"], found["hi"]] == array_stats.hdi(draws, prob=0.68).tolist()
    assert found["p16"] == pytest.approx(np.quantile(draws, 0.16))
