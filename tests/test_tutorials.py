"""The tutorials' code runs on their real stars, as far as a compiled table and a corner plot."""

import os
import re
import shutil
import subprocess
from functools import partial

import numpy as np
import pytest
import tutorials

import sfhlab
from sfhlab.stellar import load_models

# To save time, the galaxy's chains stop long before they converge.
SHORTER = {"your-cluster": {}, "your-galaxy": {"steps": 40_000, "chains": 2}}
# What the pages' prose rests on: the grade, and an age in Myr.
EXPECTED = {
    "your-cluster": ("good", "main_age_myr", 710),
    "your-galaxy": ("caution", "t50_myr", 6800),
}


def assert_praesepes_single_stars(result):
    """Likely binaries lie above the main sequence, and the turn-off has the isochrone's mass."""
    stars = result.star_table().rename(columns={"Gaia_DR2_G": "G"})
    colour, dwarfs = stars["Gaia_DR2_BP-Gaia_DR2_RP"], stars["G"] > 9
    sequence = np.polynomial.Polynomial.fit(colour[dwarfs], stars["G"][dwarfs], 3)
    above, chance = (sequence(colour) - stars["G"])[dwarfs], stars["p_binary"][dwarfs]
    assert (above > 0.45).sum() > 5 and chance[above > 0.45].min() > 0.7 > chance[above < 0.1].max()
    track = load_models(["Bessell_V"]).isochrone(result.main_age_myr()["mode"], 0.0)
    at_turn_off = stars["mass_msun_median"][stars["G"].between(6.5, 6.9) & colour.between(0.2, 0.5)]
    magnitude = track.mags[:, 0] + 6.3  # V, which is G for these white stars
    expected = track.mass[np.argmax(magnitude < 6.75)]
    assert at_turn_off.median() == pytest.approx(expected, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("page", tutorials.PAGES)
def test_a_tutorial_reaches_a_paper(page, data, tmp_path, monkeypatch):
    monkeypatch.setenv("SFHLAB_DATA", str(data))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sfhlab.datasets, "_download", lambda *_: pytest.fail("no local copy"))
    monkeypatch.setitem(vars(sfhlab), "fit", partial(sfhlab.fit, **SHORTER[page]))
    text, images, variables = tutorials.run(page)

    shipped = (tutorials.DOCS / f"{page}.md").read_text(encoding="utf-8")
    assert text.count("```text") == shipped.count("```text"), "run `make tutorials`"
    assert images and all(source.is_file() for source in images.values())
    grade, name, age = EXPECTED[page]
    # Chains that stop early are graded caution in any case, so this leaves convergence aside.
    assert variables["result"].fitness.grade == grade and f"Grade {grade}" in shipped
    assert variables["quoted"].loc[name, "median"] == pytest.approx(age, rel=0.15)

    if page == "your-cluster":
        assert_praesepes_single_stars(variables["result"])

    folder = variables["folder"]
    assert (folder / "figures" / "corner.pdf").is_file()
    if not (shutil.which("pdflatex") or os.environ.get("CI")):
        pytest.skip("needs LaTeX")
    manual = (tutorials.DOCS / "results.md").read_text(encoding="utf-8")
    (folder / "paper.tex").write_text(re.search(r"```latex\n(.+?)```", manual, re.DOTALL)[1])
    latex = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "paper"]
    for command in (latex, ["bibtex", "paper"], latex, latex):
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout
    assert "undefined" not in done.stdout
