"""The page: controls on the left, the CMD and the history beside them, and results below."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import ipywidgets as w

from sfhlab.parameters import number
from sfhlab.photometry.catalog import Catalog
from sfhlab.plots import axis_label
from sfhlab.settings.presets import PRESETS
from sfhlab.support.errors import InputError
from sfhlab.workbench import figures, markup
from sfhlab.workbench.controls import GROW, Control, on_edit, quietly
from sfhlab.workbench.cuts import Cuts
from sfhlab.workbench.data import Data
from sfhlab.workbench.lanes import Lane
from sfhlab.workbench.leaving import Leaving
from sfhlab.workbench.markup import Picture, hint, named
from sfhlab.workbench.preview import Preview
from sfhlab.workbench.results import Results
from sfhlab.workbench.running import REFUSED, Listener, Runner
from sfhlab.workbench.session import FIELDS, REUSING_Q, Session

# Each tab's usual settings, and the groups whose other settings it folds away.
TABS = {
    "Data": ("", "data"),
    "Cuts": ("cuts exclude", ""),
    "Model": (
        "preset library distance_modulus av mh z imf binary_fraction differential_av",
        "model",
    ),
    "Survey": (
        "fakes completeness_limit completeness_scale error_law error_floor field field_area_ratio",
        "selection",
    ),
    "Prior": ("max_bursts time width alpha shape", "prior"),
    "Fit": ("likelihood seed steps chains", "likelihood sampler"),
}
ADVICE = {
    "Cuts": "Apparent magnitudes. Put the faint cut where the catalogue is complete, or describe "
    "its completeness under Survey.",
    "Model": "A number fixes the distance, A_V or metallicity. LO:HI or MEAN+-SD frees it, and "
    "the isochrones then show the middle.",
    "Survey": "Errors, completeness and field stars. With none of these, the catalogue's own "
    "errors are used, and it is taken as complete inside the cuts.",
    "Prior": "Times are uniform and widths log-uniform. A small alpha lets one burst hold most of "
    "the mass. A change here reuses the model, so it refits quickly.",
    "Fit": "With no steps given, the chains run until they converge.",
}
PRESET_NAMES = {name for preset in PRESETS.values() for name in preset}
UPLOADS = ("fakes", "field")


class Page:
    def __init__(self, session: Session, output: str | Path | None = None) -> None:
        self.session = session
        self.painter, self.reporter = Lane(self._failed), Lane(self._failed)
        self.runner = Runner(self._run, self._failed)
        self.results = Results(session, self.reporter, self.runner, Leaving(session, output))
        self.data, self.cuts = Data(session, self.change, self._load), Cuts(session, self._cut)
        self.controls = {
            name: Control(
                name, self.change, partial(self._upload, name) if name in UPLOADS else None
            )
            for name in FIELDS
            if name != "axes"
        }
        self.message, self.obstacle = named(w.HTML(), "message"), named(w.HTML(), "obstacle")
        self.count = named(w.HTML(), "count")
        self.cmd, self.prior = Picture("cmd"), Picture("prior")
        self._prior_drawn: object = None
        self.y, self.x = w.Dropdown(layout=GROW), w.Dropdown(layout=GROW)
        self.ages = w.Text(
            description="Isochrones (Myr)", placeholder="automatic", continuous_update=False,
            style={"description_width": "116px"}, tooltip="Ages to draw, such as 10 30 100",
        )  # fmt: skip
        for widget in (self.y, self.x, named(self.ages, "ages")):
            on_edit(widget, lambda _: self._repaint())
        self.widget = self._arrange()
        self._show_settings()
        self.results.refresh()

    def _arrange(self) -> w.VBox:
        usual = {name for names, _ in TABS.values() for name in names.split()}
        homes = {group: tab for tab, (_, groups) in TABS.items() for group in groups.split()}
        panes = []

        def home(name: str) -> str:
            group = FIELDS[name].metadata["group"]
            return "Survey" if "field" in name else homes.get(group, "Fit")

        for tab, (names, _) in TABS.items():
            parts = {"Data": [self.data.widget], "Cuts": [self.cuts.widget]}.get(tab, [])
            parts += [self.controls[name].widget for name in names.split()]
            if tab in ADVICE:
                parts.insert(1 if tab == "Cuts" else len(parts), hint(ADVICE[tab]))
            others = [
                part
                for name, control in self.controls.items()
                if name not in usual and home(name) == tab
                for part in (control.widget, control.help)
            ]
            parts += [w.Accordion([w.VBox(others)], titles=["More"])] if others else []
            panes.append(w.VBox(parts))
        self.tabs = named(w.Tab(panes, titles=list(TABS)), "controls")
        self.plane, results = w.HBox([self.y, self.x]), self.results
        left = w.VBox([self.cmd, self.count, self.plane, self.ages], layout={"flex": "33 1 0"})
        right = w.VBox(
            [results.blank, results.history, self.prior, results.stale], layout={"flex": "36 1 0"}
        )
        left.layout.min_width = right.layout.min_width = "0"
        middle = named(w.HBox([self.tabs, named(w.HBox([left, right]), "plots")]), "wrap")
        style = w.HTML(markup.STYLE, layout={"display": "none"})
        parts = [style, self.runner.widget, self.message, self.obstacle, middle, results.widget]
        return w.VBox(parts).add_class("sfh")

    def _failed(self, error: Exception) -> None:
        words = markup.failure(error)
        self.message.value = "" if words == self.obstacle.value else words

    def _show_settings(self) -> None:
        self.data.columns.show(self.session.values)
        for control in self.controls.values():
            control.show(self.session.values)
        self._repaint()

    def _load(self, job: Callable[[], None]) -> None:
        def load() -> None:
            self.message.value = markup.text("Reading...", "hint")
            job()
            self.message.value = ""
            with quietly():
                self.ages.value = ""
            self._show_settings()

        self.painter.submit("load", load)

    def _upload(self, name: str, files: dict[str, bytes]) -> None:
        def keep() -> None:
            self.change(**{name: str(self.session.receive(files))})
            self.controls[name].show(self.session.values)

        self.painter.submit(name, keep)

    def change(self, **changes: Any) -> None:
        self.session.change(**changes)
        self.message.value = ""
        if "axes" in changes and (dropped := self.cuts.prune()):
            words = f"Removed the cuts that these axes do not give: {', '.join(dropped)}."
            self.message.value = markup.text(words, "warn")
            self.controls["cuts"].show(self.session.values)
        for name in PRESET_NAMES if "preset" in changes else ():
            self.controls[name].show(self.session.values)
        for name in changes.keys() & {"mh", "z"}:
            if changes[name] is None:
                self.controls[name].show(self.session.values)
        groups = {FIELDS[name].metadata["group"] for name in changes}
        if self.runner.follow.value and groups <= REUSING_Q:
            self._run()
        self._repaint()

    def _cut(self, cuts: list[str]) -> None:
        self.change(cuts=cuts)
        self.controls["cuts"].show(self.session.values)

    def _repaint(self) -> None:
        self.painter.submit("preview", self._paint)

    def _paint(self) -> None:
        try:
            preview = self.session.preview(self._ages())
        except InputError as error:
            self.obstacle.value, self.count.value = markup.failure(error), ""
            for picture in (self.cmd, self.prior):
                picture.add_class("sfh-faded")
            self.results.mark()
            return
        self._offer_planes(preview)
        self.cmd.show(figures.cmd(preview, self.x.value, self.y.value))
        self.count.value = markup.text(preview.count)
        self.obstacle.value = markup.text(preview.obstacle, "warn")
        self.results.mark()
        self.cuts.show(preview)
        self.data.report(preview.stars)
        if (prior := preview.prior, preview.rough) != self._prior_drawn:
            self._prior_drawn = prior, preview.rough
            self.prior.show(figures.prior_draws(prior, preview.rough) if prior else b"")
        for picture in (self.cmd, self.prior):
            picture.remove_class("sfh-faded")

    def _ages(self) -> list[float]:
        try:
            return [number(age) for age in self.ages.value.replace(",", " ").split()]
        except ValueError:
            raise InputError("Give the isochrones' ages in Myr, such as 10 30 100.") from None

    def _offer_planes(self, preview: Preview) -> None:
        for menu, colour in ((self.y, False), (self.x, True)):
            names = [name for name in preview.names if ("-" in name) == colour]
            options = tuple((axis_label(name).removesuffix(" (mag)"), name) for name in names)
            if options != menu.options:
                with quietly():
                    first = next(
                        (k for k, x in enumerate(names) if x in preview.selection.names), 0
                    )
                    menu.options, menu.index = options, first if options else None
        markup.visible(self.plane, len(preview.names) > 2)

    def _run(self) -> None:
        self.message.value = ""
        try:
            source, settings = self.session.chosen()
        except InputError:
            self.runner.say(REFUSED)
            return self._repaint()

        def work(listen: Listener) -> Callable[[], None]:
            fitted = self.session.fit(source, settings, listen)
            return lambda: setattr(self.session, "fitted", fitted)

        simulated = isinstance(source.catalog, Catalog) and source.catalog.simulated
        self.runner.start(work, lambda draws: self.results.so_far(draws, simulated), self._ended)

    def _ended(self) -> None:
        self.results.ended()
        self.reporter.submit("prior", self._repaint)  # the fit has found the range of ages
