"""How soon the workbench redraws, in real JupyterLab, and beside an earlier commit if one is named.

Usage: python benchmarks/workbench.py [COMMIT]. It needs git, and Chromium on PATH. The clock runs
from a key press to the frame that shows the new CMD.
"""

import io
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import markdown
import nbformat
import numpy as np

import sfhlab
from sfhlab import paper

ROOT = Path(__file__).resolve().parents[1]
TARGETS = {1000: 0.1, 100_000: 0.3}  # seconds, by the number of stars
REPEATS = 10
MOVED = {
    "cut": "A cut's slider",
    "typed cut": "A typed cut",
    "distance_modulus": "The distance's slider",
    "mh": "The metallicity's slider",
}
SETTINGS = {name: value for name, value in paper.SETTINGS.items() if name != "model_error"}
STOPWATCH = """() => { window.lap = new Promise(done => {
    const cmd = document.querySelector('.sfh-cmd');
    let start;
    setTimeout(() => done(NaN), 5000);  // a step that changes no pixel
    addEventListener('keydown', () => start = performance.now(), {once: true, capture: true});
    const stop = () =>
        start && requestAnimationFrame(() => done((performance.now() - start) / 1e3));
    cmd.addEventListener(cmd.tagName == 'IMG' ? 'load' : 'sfh-drawn', stop);
})}"""


def laps(bench):
    """The median seconds for a typed cut, and for a step of each slider."""

    def lap(control, key):
        time.sleep(0.5)  # for the figures that follow the one that is timed
        bench.page.evaluate(STOPWATCH)
        control.press(key)
        return bench.page.evaluate("window.lap")

    bench.tab("Cuts")
    box = bench.part("cut").first.locator("input").last
    typed = [box.fill(str(-3.1 - k / 20)) or lap(box, "Enter") for k in range(REPEATS)]
    handle = bench.part("cut").first.locator(".noUi-handle").last
    found = {"typed cut": typed, "cut": [lap(handle, "ArrowLeft") for _ in range(REPEATS)]}
    bench.tab("Model")
    for name in ("distance_modulus", "mh"):
        handle = bench.part(f"set-{name}").locator(".noUi-handle")
        found[name] = [lap(handle, "ArrowLeft") for _ in range(REPEATS)]
    return {name: np.nanmedian(seconds[1:]) for name, seconds in found.items()}


def measure(stars, commit):
    from lab_driver import workbench

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if commit:  # the kernel imports what is beside its notebook
            packed = subprocess.check_output(["git", "archive", commit, "sfhlab"], cwd=ROOT)
            with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
                archive.extractall(folder, filter="data")
        stars.to_frame().to_csv(folder / "simulated.csv", index=False)
        code = f"import sfhlab\nsfhlab.Workbench('simulated.csv', {SETTINGS!r})"
        book = nbformat.read(ROOT / "notebooks/workbench.ipynb", 4)
        book.cells = [nbformat.v4.new_code_cell(code)]
        nbformat.write(book, folder / "workbench.ipynb")
        with workbench(folder) as bench:
            return laps(bench)


if __name__ == "__main__":
    sys.path.insert(0, str(ROOT / "tests" / "workbench"))
    earlier = sys.argv[1] if len(sys.argv) > 1 else None
    rows, sentences = {name: {"Moved": label} for name, label in MOVED.items()}, []
    for size, target in TARGETS.items():
        stars = sfhlab.simulate(paper.POPULATION_1, paper.SETTINGS, stars=size, seed=1)
        columns = {f"{size:,} stars": (now := measure(stars, None))}
        if earlier:
            columns[f"{size:,}, in the other version"] = measure(stars, earlier)
        for name, row in rows.items():
            row |= {header: f"{seconds[name]:.3f}" for header, seconds in columns.items()}
            markdown.row(row)
        sentences.append(
            f"For {size:,} stars the slowest takes {max(now.values()):.3f} s, "
            f"and the target is {target}."
        )
    markdown.show(list(rows.values()), " ".join(sentences))
