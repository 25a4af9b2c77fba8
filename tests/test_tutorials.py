"""The tutorials' code runs on their real stars, as far as a compiled table and a corner plot."""

import os
import re
import shutil
import subprocess
from functools import partial

import pytest
import tutorials

import sfhlab

# To save time, the galaxy's chains stop long before they converge.
SHORTER = {"your-cluster": {}, "your-galaxy": {"steps": 40_000, "chains": 2}}
# What the pages' prose rests on: the grade, and an age in Myr.
EXPECTED = {
    "your-cluster": ("good", "main_age_myr", 710),
    "your-galaxy": ("caution", "t50_myr", 6800),
}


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
