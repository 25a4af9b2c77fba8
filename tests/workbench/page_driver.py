"""The page, worked from Python as the browser would work it."""

import numpy as np

import sfhlab


def settled(page):
    for jobs in (
        page.runner.jobs,
        page.figure_jobs,
        page.preview_jobs,
        page.results.save_panel.jobs,
    ) * 2:
        assert jobs.idle.wait(240)
    return page


def opened(*arguments):
    bench = sfhlab.Workbench(*arguments)
    return bench, settled(bench._page)


def enter(page, **values):
    for name, value in values.items():
        page.controls[name].entry.value = value
    settled(page)


def run(page):
    page.runner.run.click()
    settled(page)


def upload(widget, name, content):
    file = {"name": name, "type": "", "size": len(content), "last_modified": 0}
    widget.set_state({"value": [file | {"content": memoryview(content)}]})


def walk(widget):
    yield widget
    for child in getattr(widget, "children", ()):
        yield from walk(child)


def same_draws(first, second):
    for name in ("n_bursts", "time", "fraction", "mass"):
        np.testing.assert_array_equal(
            getattr(first.posterior, name), getattr(second.posterior, name)
        )
