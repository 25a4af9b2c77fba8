"""How soon the workbench answers, for 200 stars, warm.

    python benchmarks/workbench.py [--repeats N] [--no-browser]

In the kernel, the clock runs from a widget's new value to the new image, and CPU time is that of
all threads. In the browser it runs from the key press to the loading of a new image, in real
JupyterLab; that needs Chromium on PATH. A changed prior refits at once, with the default sampler.
"""

import argparse
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

import sfhlab
from sfhlab import paper
from sfhlab.support.files import cores

TARGETS = {"moved cut to CMD": 0.3, "changed prior to first history": 2.0}
CUT, PRIOR = TARGETS
STOPWATCH = """name => { window.lap = new Promise(done => {
    const pixels = PIXELS, before = pixels(name);
    let start;
    addEventListener('keydown', () => start = performance.now(), {once: true, capture: true});
    document.querySelector('.sfh-' + name).onload = () => {
        const now = performance.now();
        if (pixels(name) != before) done((now - start) / 1000);
    };
})}"""


def in_kernel(repeats: int) -> dict[str, list[tuple[float, float]]]:
    page = sfhlab.Workbench()._page

    def settle() -> None:
        for lane in (page.runner.lane, page.reporter, page.painter) * 2:
            lane.idle.wait()
        if page.message.value or page.obstacle.value:
            sys.exit(page.message.value + page.obstacle.value)

    def lap(image: object, widget: object, value: object) -> tuple[float, float]:
        settle()
        ends, shown = [], threading.Event()

        def seen(_: object) -> None:
            ends.append((time.perf_counter(), time.process_time()))
            shown.set()

        image.observe(seen, "value")
        start = time.perf_counter(), time.process_time()
        widget.value = value
        shown.wait(120)
        image.unobserve(seen, "value")
        return ends[0][0] - start[0], ends[0][1] - start[1]

    settle()
    slider = page.cuts.rows[paper.V].slider.children[0]
    cuts = [lap(page.cmd, slider, (-8, -3.3 + 0.3 * (k % 2))) for k in range(2 * repeats + 2)]
    page.runner.follow.value = True
    box = page.controls["max_bursts"].entry
    priors = [lap(page.results.history, box, str(9 + k % 2)) for k in range(repeats + 1)]
    settle()
    return {CUT: cuts[2:], PRIOR: priors[1:]}


def in_browser(
    repeats: int, workbench: Callable, pixels: str
) -> dict[str, list[tuple[float, float]]]:
    with tempfile.TemporaryDirectory() as folder, workbench(Path(folder)) as bench:

        def lap(image: str, box: object, value: object) -> tuple[float, float]:
            time.sleep(1.5)  # for the figures that follow the one that is timed
            box.fill(str(value))
            bench.page.evaluate(STOPWATCH.replace("PIXELS", pixels), image)
            box.press("Enter")
            return bench.page.evaluate("window.lap"), np.nan

        bench.tab("Cuts")
        box = bench.part("cut").first.locator("input").last
        cuts = [lap("cmd", box, (-3.3, -3)[k % 2]) for k in range(2 * repeats + 2)]
        bench.tab("Prior")
        bench.tick("Refit as the prior changes")
        priors = []
        for k in range(repeats + 1):
            before = bench.picture("summary")
            priors.append(lap("history", bench.box("max_bursts"), 9 + k % 2))
            bench.redrawn("summary", before)  # the last picture of a finished fit
    return {CUT: cuts[2:], PRIOR: priors[1:]}


def show(where: str, laps: dict[str, list[tuple[float, float]]]) -> None:
    for name, target in TARGETS.items():
        wall, cpu = np.transpose(laps[name])
        used = "" if np.isnan(cpu[0]) else f"{np.median(cpu):.2f}"
        met = "met" if np.median(wall) <= target else "MISSED"
        figures = f"{np.median(wall):.2f} | {wall.max():.2f} | {used} | {target:g}, {met}"
        print(f"| {name} | {where} | {figures} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--no-browser", action="store_true")
    options = parser.parse_args()
    print(f"200 simulated stars, {cores()} cores\n")
    print("| Step | Timed in | Median (s) | Slowest (s) | CPU (s) | Target (s) |")
    print("|---" * 6 + "|")
    show("kernel", in_kernel(options.repeats))
    if not options.no_browser:
        sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "workbench"))
        from lab_driver import PIXELS, chromium, workbench

        if chromium():
            show("browser", in_browser(options.repeats, workbench, PIXELS))
        else:
            print("\nChromium is not on PATH, so the browser was not timed.")


if __name__ == "__main__":
    main()
