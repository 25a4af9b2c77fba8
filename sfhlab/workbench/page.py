"""The page: controls, the CMD and the history side by side; then other views, and results."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import ipywidgets as w
import numpy as np

from sfhlab.inputs.reading import read_artificial
from sfhlab.parameters import number
from sfhlab.photometry.catalog import Catalog
from sfhlab.readers.sources import name_of
from sfhlab.settings import Settings
from sfhlab.settings.kinds import typed
from sfhlab.support.errors import InputError
from sfhlab.workbench import figures, markup
from sfhlab.workbench.browser import Browser
from sfhlab.workbench.controls import Control, on_edit, quietly
from sfhlab.workbench.cuts import Cuts
from sfhlab.workbench.data import Data
from sfhlab.workbench.distances import scaled
from sfhlab.workbench.jobs import JobQueue
from sfhlab.workbench.labels import label_of
from sfhlab.workbench.lassos import PARALLAX, SKY
from sfhlab.workbench.markup import Picture, hint, named
from sfhlab.workbench.opening import from_parallaxes, parallaxes
from sfhlab.workbench.regions import RegionPanel
from sfhlab.workbench.results import Results
from sfhlab.workbench.running import REFUSED, Listener, Runner
from sfhlab.workbench.save_panel import SavePanel
from sfhlab.workbench.session import FIELDS, REUSING_LIKELIHOOD, ChosenStars, Session
from sfhlab.workbench.views import DIVIDERS, Views

# Each tab's usual settings, and the groups whose other settings it folds away.
TABS = {
    "Data": ("", "data"),
    "Cuts": ("cuts exclude polygons", ""),
    "Model": (
        "preset distance_modulus av mh feh alpha_fe z chemistry library imf binary_fraction "
        "differential_av",
        "model",
    ),
    "Regions": ("regions centre ellipse per_region parallax", ""),
    "Survey": (
        "missing fakes completeness_limit completeness_scale error_law error_floor "
        "field field_area_ratio",
        "selection",
    ),
    "Prior": ("max_bursts time width alpha shape", "prior"),
    "Fit": ("likelihood seed steps chains", "likelihood sampler"),
}
ADVICE = {
    "Cuts": "Apparent magnitudes. Put the faint cut where the catalogue is complete, or describe "
    "its completeness under Survey.",
    "Model": "A number fixes the distance, A_V or metallicity. LO:HI or MEAN+-SD frees it, and "
    "the isochrones then show a first guess. For a chemistry, give [M/H] as a range.",
    "Regions": "Pick a column, type rings:4 or grid:3x3, or draw on the sky with Ring or Region. "
    "What a region has of its own must be free, under Model. With parallaxes, the cuts are on "
    "absolute magnitudes.",
    "Survey": "Errors, completeness and field stars. With none of these, the catalogue's own "
    "errors are used, and it is taken as complete inside the cuts.",
    "Prior": "Times are uniform and widths log-uniform. A small alpha lets one burst hold most of "
    "the mass. A change here reuses the model, so it refits quickly.",
    "Fit": "With no steps given, the chains run until they converge.",
}
ABSOLUTE = (
    "Each star is now at its own distance, so the CMD and the cuts are in absolute magnitudes."
)
GO_BACK = " Or empty the File box, to go back to the stars that were open."
UPLOADS = ("fakes", "field")


class Page:
    def __init__(self, session: Session, output: str | Path | None = None) -> None:
        self.session = session
        self._loading: object = None  # the job that is to open other stars
        self.preview_jobs, self.figure_jobs = JobQueue(self._failed), JobQueue(self._failed)
        self.runner = Runner(self._run, self._failed)
        self.results = Results(
            session,
            self.figure_jobs,
            self.runner,
            SavePanel(session, output),
            self._highlight,
            self._colour,
            self._swap,
        )
        self.data = Data(session, self.change, self._set, self._load)
        self.cuts = Cuts(session, self._set)
        self.regions = RegionPanel(session, self._set)
        self.controls = {
            name: Control(
                name, self.change, partial(self._upload, name) if name in UPLOADS else None
            )
            for name in FIELDS
            if name not in ("axes", "quick")  # the Data tab and the buttons stand for these
        }
        self.message, self.obstacle = named(w.HTML(), "message"), named(w.HTML(), "obstacle")
        self.views = Views(session, self._set, self.cuts.drag, self._request_preview, self._failed)
        self.prior, self.fakes = Picture("prior"), Picture("fakes")
        self._drawn: dict[Picture, object] = {}
        self._shown_source: ChosenStars | None = None  # whose stars the plots hold
        self.reddening = w.Text(description="or E(B-V)", continuous_update=False)
        on_edit(named(self.reddening, "reddening"), self._set_reddening)
        self.parallaxes = markup.button(
            "From parallaxes",
            self._from_parallaxes,
            "Take the distance from the stars that are kept",
            layout={"align_self": "flex-start", "margin": "2px 0 6px 142px"},
        )
        self.browsers: dict[str, Browser] = {}
        self.widget = self._arrange()
        self._show_settings()
        self.results.refresh()

    def _arrange(self) -> w.VBox:
        usual = {name for names, _ in TABS.values() for name in names.split()}
        homes = {group: tab for tab, (_, groups) in TABS.items() for group in groups.split()}
        panes: list[w.VBox] = []
        beneath = {
            "distance_modulus": [self.parallaxes],
            "av": [self.reddening],
            "fakes": [self._browser("fakes"), self.fakes],
            "field": [self._browser("field")],
            "ellipse": [self.regions.boxes],
            "per_region": [self.regions.parallax],
            "parallax": [self.regions.note],
        }

        first = {"Data": self.data.widget, "Cuts": self.cuts.widget, "Regions": self.regions.column}
        markup.visible(self.controls["per_region"].widget, False)  # its boxes stand for it

        def home(name: str) -> str:
            group = FIELDS[name].metadata["group"]
            return "Survey" if "field" in name else homes.get(group, "Fit")

        for tab, (names, _) in TABS.items():
            parts = [first[tab]] if tab in first else []
            for name in names.split():
                parts += [self.controls[name].widget, *beneath.get(name, [])]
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
        left, results = self.views.widget, self.results
        left.layout.flex = "44 1 0"
        right = w.VBox(
            [results.blank, results.history, self.prior, results.stale], layout={"flex": "36 1 0"}
        )
        left.layout.min_width = right.layout.min_width = "0"
        linked, beside_cmd, raised = self.views.linked, right.children, w.HBox()

        def place_sky(_: Any) -> None:
            """To divide the sky, it takes the history's place, under its tools."""
            dividing = (
                list(TABS)[self.tabs.selected_index] == "Regions"
                or self.views.tool.value in DIVIDERS
            )
            up = (
                [linked.plots[SKY]]
                if dividing and linked.plots[SKY].layout.display != "none"
                else []
            )
            raised.children, right.children = up, [raised] if up else beside_cmd
            linked.widget.children = [plot for plot in linked.plots.values() if plot not in up]

        on_edit(self.tabs, place_sky, "selected_index")
        on_edit(self.views.tool, place_sky)
        plots = w.VBox([self.views.toolbar, named(w.HBox([left, right]), "pair")])
        middle = named(w.HBox([self.tabs, named(plots, "plots")]), "wrap")
        style = w.HTML(markup.STYLE, layout={"display": "none"})
        parts = [style, self.runner.widget, self.message, self.obstacle, middle]
        parts += [results.verdict, self.views.linked.widget, results.widget]
        return w.VBox(parts).add_class("sfh")

    def _browser(self, name: str) -> w.Accordion:
        """A folded file browser for a setting. It opens in the catalogue's folder."""
        browser = self.browsers[name] = Browser(
            lambda path: self._set(**{name: path}), f"{name}-files"
        )

        def unfolded(_: int | None) -> None:
            path = self.session.source and self.session.source.catalog
            if isinstance(path, str | Path) and not self.session.is_upload(Path(path)):
                browser.enter(Path(path).expanduser().absolute().parent)

        title = f"Browse for the {label_of(name).lower()}"
        return on_edit(w.Accordion([browser.widget], titles=[title]), unfolded, "selected_index")

    def _failed(self, error: Exception) -> None:
        words = markup.failure(error)
        self.message.value = "" if words == self.obstacle.value else words

    def _show_settings(self) -> None:
        self.data.columns.show(self.session.values)
        self.data.labels.show()
        self.regions.follow(self.data.labels.table)
        for control in self.controls.values():
            control.show(self.session.values)
        self._show_reddening()
        self._request_preview()

    def _load(self, job: Callable[[], None]) -> None:
        def load() -> None:
            self.message.value, self.session.unreadable = markup.text("Reading...", "hint"), ""
            try:
                job()
            except InputError as error:
                typed_path = self.session.source and self.data.path.value
                self.session.unreadable = str(error) + GO_BACK * bool(typed_path)
                self.views.set_visible(False)
                with quietly():
                    self.data.example.value = ""
                raise
            self.message.value, self.data.advice = markup.text(self.data.advice, "good"), ""
            self.runner.forget_refusal()
            with quietly():
                self.views.typed_ages.value = ""
            self.views.highlighted = None
            self._show_settings()
            self.results.refresh()

        def load_once() -> None:
            try:
                load()
            finally:
                if self._loading is load_once:
                    self._loading = None

        self._loading = load_once
        self.preview_jobs.submit("load", load_once)

    def _upload(self, name: str, files: dict[str, bytes]) -> None:
        def keep() -> None:
            self.change(**{name: str(self.session.receive(files))})
            self.controls[name].show(self.session.values)

        self.preview_jobs.submit(name, keep)

    def _swap(self) -> None:
        def swap() -> None:
            self.session.swap()
            self.data.follow()

        self._load(swap)

    def change(self, **changes: Any) -> None:
        before = self.session.values
        self.session.change(**changes)
        self.message.value = ""
        self.runner.forget_refusal()
        if "axes" in changes and (dropped := self.cuts.prune()):
            words = f"Removed the cuts that these axes do not give: {', '.join(dropped)}."
            self.message.value = markup.text(words, "warn")
        if changes.get("parallax") and not before["parallax"]:
            self.message.value = markup.text(ABSOLUTE, "warn")
        # The session holds the settings, so every other control that it changed follows it.
        for name, value in self.session.values.items():
            if (
                name in self.controls
                and value != before[name]
                and (name not in changes or value is None)
            ):
                self.controls[name].show(self.session.values)
        if "where" in changes:
            self.data.labels.show()
        if changes.keys() & {"regions", "per_region", "parallax"}:
            self.regions.follow(self.data.labels.table)
        if changes.keys() & {"av", "rv"}:
            self._show_reddening()
        groups = {FIELDS[name].metadata["group"] for name in changes}
        if self.runner.follow.value and groups <= REUSING_LIKELIHOOD:
            self._run(quick=True)
        self._request_preview()

    def _set(self, **changes: Any) -> None:
        """A change that comes from anywhere but the settings' own controls."""
        self.change(**changes)
        for name in changes:
            self.controls[name].show(self.session.values)

    def _request_preview(self) -> None:
        self.preview_jobs.submit("preview", self._show_preview)

    def _show_preview(self) -> None:
        try:
            preview = self.session.preview(self.views.ages)
        except InputError as error:
            self.obstacle.value, self.views.count.value = markup.failure(error), ""
            self._fade(w.DOMWidget.add_class)
            if self._shown_source is not self.session.source or self.session.unreadable:
                self.views.set_visible(False)
            self.results.mark()
            return
        regions, refusal = self.regions.locate(preview)
        self.views.show(preview, regions)
        self._shown_source = self.session.source
        self.obstacle.value = markup.text(preview.obstacle or refusal, "warn")
        self._fade(w.DOMWidget.remove_class)
        self.results.mark()
        self.cuts.show(preview)
        self.data.report(preview.stars)
        prior, rough, settings = preview.prior, preview.rough, self.session.settings
        markup.visible(self.parallaxes, PARALLAX in self.session.planes() and not settings.parallax)
        self._draw(
            self.prior,
            prior and (prior, rough),
            lambda: figures.prior_draws(prior, rough) if prior else b"",
        )
        fakes = [value for name, value in self.session.values.items() if "fakes" in name]
        self._draw(
            self.fakes,
            settings.fakes and (fakes, preview.stars),
            lambda: figures.artificial(read_artificial(preview.stars.axes, settings), preview),
        )

    def _fade(self, act: Callable[[Any, str], None]) -> None:
        for widget in (self.prior, *self.views.plots):
            act(widget, "sfh-faded")

    def _draw(self, picture: Picture, state: object, draw: Callable[[], bytes]) -> None:
        """After the live plots, and only if what it shows has changed."""
        if state != self._drawn.get(picture):
            self._drawn[picture] = state
            self.figure_jobs.submit(
                str(id(picture)), lambda: picture.show(draw() if state else b"")
            )

    def _highlight(self, rows: np.ndarray | None) -> None:
        self.views.highlighted = rows
        self._request_preview()

    def _colour(self, column: str) -> None:
        self.views.colour_by = column
        self._request_preview()

    @property
    def _rv(self) -> float:
        return number(self.session.values["rv"] or Settings.rv)

    def _set_reddening(self, text: str) -> None:
        with suppress(ValueError):  # the preview says what is wrong with R_V
            self._set(av=scaled(text, self._rv))

    def _show_reddening(self) -> None:
        with suppress(ValueError, ZeroDivisionError), quietly():
            self.reddening.value = scaled(typed(self.session.values["av"]), 1 / self._rv)

    def _from_parallaxes(self) -> None:
        def take() -> None:
            (source, settings), table = self.session.chosen(), self.data.labels.table
            assert table is not None
            values, note = parallaxes(table, name_of(source.catalog), settings.parallax_offset)
            rows = (
                table["row"] if isinstance(source.catalog, Catalog) else 1 + np.arange(table.size)
            )
            kept = np.isin(rows, self.session.preview().stars.info["row"])
            self._set(**from_parallaxes(values[kept], self.session.values))
            self.message.value = markup.text(note, "good")

        self.preview_jobs.submit("parallaxes", take)

    def _run(self, quick: bool) -> None:
        if self._loading:  # a path that was just typed is still being read
            return self.preview_jobs.submit("run", lambda: self._run(quick))
        self.message.value = ""
        try:
            source, settings = self.session.chosen()
        except InputError:
            self.runner.say(REFUSED)
            return self._request_preview()

        def work(listen: Listener) -> Callable[[], None]:
            fitted = self.session.fit(source, Settings.of(settings, quick=quick), listen)
            return lambda: setattr(self.session, "fitted", fitted)

        simulated = isinstance(source.catalog, Catalog) and source.catalog.simulated
        self.runner.start(work, lambda draws: self.results.so_far(draws, simulated), self._ended)

    def _ended(self) -> None:
        self.results.ended()
        self.views.highlighted = None
        # The fit has found the range of ages.
        self.figure_jobs.submit("prior", self._request_preview)
