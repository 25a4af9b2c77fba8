"""The last good fit: its history, verdict, tables and checks, beside a pinned fit."""

import threading
from collections.abc import Callable
from textwrap import shorten
from typing import Any

import ipywidgets as w
import numpy as np
import pandas as pd

from sfhlab import report
from sfhlab.fitting.recover import inject_and_recover
from sfhlab.parameters import number
from sfhlab.plots import position_columns
from sfhlab.plots.regions import MOST_NAMED
from sfhlab.results import words
from sfhlab.results.result import Result
from sfhlab.sampler.posterior import Posterior
from sfhlab.summaries.history import history
from sfhlab.support.errors import InputError
from sfhlab.tables import answer
from sfhlab.workbench import figures, markup
from sfhlab.workbench.controls import GROW, on_edit, quietly
from sfhlab.workbench.facts import COLUMNS
from sfhlab.workbench.jobs import JobQueue
from sfhlab.workbench.labels import label_of
from sfhlab.workbench.markup import Picture, named
from sfhlab.workbench.preview import age_label
from sfhlab.workbench.running import Listener, Runner
from sfhlab.workbench.save_panel import SavePanel
from sfhlab.workbench.session import FIELDS, Session, differences

TABS = ("Summary", "Bursts", "Stars", "Checks", "Assumptions", "By region", "Save and export")
LEAST_DRAWS = 20  # of a number of bursts, for it to be offered
GALAXY_BURSTS = "A galaxy's bursts are only pieces of its history. Quote t50, t90 and the rates."


def parse_bursts(text: str) -> list[tuple[float, float, float]]:
    try:
        rows = [
            map(number, row.replace(",", " ").split()) for row in text.split(";") if row.strip()
        ]
        return [(time, width, fraction) for time, width, fraction in rows]
    except ValueError:
        raise InputError(
            "Give each burst's time, width and mass fraction, such as 30 4 0.4; 50 8 0.6."
        ) from None


class Results:
    """Draws only the tab that is open."""

    def __init__(
        self,
        session: Session,
        jobs: JobQueue,
        runner: Runner,
        save_panel: SavePanel,
        highlight: Callable[[np.ndarray | None], None],
        colour: Callable[[str], None],
        swap: Callable[[], None],
    ) -> None:
        self.session, self.jobs, self.runner = session, jobs, runner
        self._drawn: dict[int, Any] = {}
        self._described: Result | None = None
        self._live, self._marking = False, threading.Lock()
        self.history = Picture("history")
        self.blank = w.HTML(markup.text("Press Run, and the history appears here.", "blank"))
        self.stale, self.verdict = named(w.HTML(), "stale"), named(w.HTML(), "verdict")
        self.m = w.Dropdown(description="Bursts", style={"description_width": "44px"})
        self.m.layout.width = "220px"
        self.absolute = w.Checkbox(True, description="Rate in Msun/yr", indent=False)
        for widget in (named(self.m, "m"), self.absolute):
            on_edit(widget, lambda _: self.refresh())
        self.pin = markup.button(
            "Pin", self._pin, "Keep this fit, to compare it with the next", icon="thumb-tack"
        )
        self.unpin = markup.button("Unpin", lambda: self._pin(False), "Forget the pinned fit")
        self.highlighted = named(
            w.Dropdown(description="Highlight", style={"description_width": "64px"}), "highlighted"
        )
        on_edit(
            self.highlighted,
            lambda column: jobs.submit("highlight", lambda: highlight(self._rows_of(column))),
        )
        self.swap = markup.button(
            "Bring back", swap, "Return to the pinned fit and its settings, and pin this one"
        )
        self.colour = w.Dropdown(description="Colour by", style={"description_width": "64px"})
        on_edit(named(self.colour, "colour"), colour)
        menus = [self.highlighted, self.colour, self.m, self.absolute]
        self.choices = named(w.HBox([*menus, self.pin, self.swap, self.unpin]), "wrap")
        self.numbers = named(w.HTML(layout={"flex": "1 1 430px"}), "numbers")
        self.bursts, self.diagnostics, self.notes = w.HTML(), w.HTML(), w.HTML()
        self.summary, self.marginals, self.stars, self.check, self.recovered = map(
            Picture, ("summary", "marginals", "stars", "check", "recovered")
        )
        self.offsets, self.galaxy = Picture("offsets"), Picture("galaxy")
        self.offsets.layout.max_width = "480px"
        self.regions = named(w.HTML(), "region-table")
        self.maps = {name: Picture(name) for name in figures.regional}
        for name, picture in self.maps.items():
            picture.layout.max_width = "480px" if name == "age_radius" else "900px"
        self.injection = w.Text(description="Bursts to inject", layout=GROW)
        self.inject = markup.button(
            "Inject and recover", self._inject, "Simulate these bursts as observed, and fit them"
        )
        self.recovery = named(w.HTML(), "recovery")
        self.save_panel = save_panel
        advice = markup.hint(
            "What could these data resolve? Give each burst's time (Myr), width (Myr) and mass "
            "fraction, with semicolons between bursts."
        )
        plotted = w.VBox(
            [self.summary, self.galaxy], layout={"flex": "3 1 440px", "max_width": "780px"}
        )
        injecting = [advice, w.HBox([self.injection, self.inject]), self.recovered, self.recovery]
        self.panes = [
            named(w.HBox([plotted, self.numbers]), "wrap"),
            w.VBox([self.bursts, self.marginals]),
            w.VBox([self.stars]),
            w.VBox([self.check, self.offsets, self.diagnostics, *injecting]),
            w.VBox([self.notes]),
            w.VBox([self.regions]),
        ]
        self.nothing = markup.hint("There is no fit yet. Press Run.")
        pages = [w.VBox([self.nothing, pane]) for pane in self.panes]
        self.tabs = named(w.Tab([*pages, self.save_panel.widget], titles=TABS), "results")
        on_edit(self.tabs, lambda _: jobs.submit("tab", self._draw_tab), "selected_index")
        self.widget = w.VBox([self.choices, self.tabs])

    def _rows_of(self, column: str) -> np.ndarray | None:
        """The rows of the stars whose probability in this column is over a half."""
        fitted = self.session.fitted
        if not column or fitted is None or fitted.source is not self.session.source:
            return None
        stars = fitted.result.star_table()
        return stars["row"][stars[column] > 0.5].to_numpy()

    def _pin(self, keep: bool = True) -> None:
        self.session.pinned = self.session.fitted if keep else None
        self.refresh()

    @property
    def _pinned(self) -> Result | None:
        return self.session.pinned.result if self.session.pinned else None

    def mark(self) -> None:
        """Say whether the result still matches the controls."""
        with self._marking:
            changed = self.session.stale()
            notice = (
                f"Stale: {', '.join(label_of(x) if x in FIELDS else x for x in changed)} changed."
            )
            self.stale.value = markup.text(notice, "warn") if changed and not self._live else ""
            for widget in (self.history, self.verdict, *self.panes):
                faded = changed and not (self._live and widget is self.history)
                (widget.add_class if faded else widget.remove_class)("sfh-faded")

    def so_far(self, draws: Posterior, simulated: bool) -> None:
        def draw() -> None:
            table = history(draws.select(limit=800), None, self.absolute.value)
            table["unit"] = "Msun/yr" if self.absolute.value else "1/Myr"
            self.history.show(figures.history_so_far(table, simulated))
            markup.visible(self.blank, False)
            self.mark()

        self._live = True
        self.jobs.submit("history", draw)

    def ended(self) -> None:
        self._live = False
        self.refresh()

    def refresh(self) -> None:
        self.jobs.submit("history", self._draw_history)
        self.jobs.submit("tab", self._draw_tab)

    def _draw_history(self) -> None:
        fitted, pinned = self.session.fitted, self._pinned
        markup.visible(self.unpin, pinned)
        markup.visible(self.swap, pinned and self.session.pinned is not fitted)
        markup.visible(self.nothing, not fitted)
        for widget in (self.choices, *self.panes):
            markup.visible(widget, fitted)
        if fitted is not None and fitted.result is not self._described:
            self._describe(fitted.result)
        if self._live:
            return
        if fitted is None:
            self.history.show()
        else:
            result, truth = fitted.result, fitted.source.truth if fitted.source else None
            # The truth's bursts are Gaussian, and would be drawn with the shape of the fit's.
            truth = truth if result.settings.shape == "gaussian" else None
            other = None if pinned is result else pinned
            self.history.show(
                figures.history(result, self.m.value or None, self.absolute.value, other, truth)
            )
        markup.visible(self.blank, not fitted)
        self.mark()

    def _describe(self, result: Result) -> None:
        self._described, chosen, draws = result, self.m.value, result.posterior.n_bursts.size
        options = [("averaged over M", 0)] + [
            (f"M = {m} (P = {p:.2f})", int(m))
            for m, p in result.p_bursts()[["bursts", "probability"]].itertuples(index=False)
            if p * draws >= LEAST_DRAWS
        ]
        with quietly():
            self.highlighted.options, self.highlighted.index = (
                [("nothing", ""), *_highlight_options(result)],
                0,
            )
            known = [x for x in COLUMNS.items() if x[1] in result._by_row]
            shown, self.colour.options = self.colour.value, [("nothing", ""), *known]
            self.colour.value = shown if shown in dict(known).values() else ""
            self.m.options = options
            self.m.value = chosen if chosen in dict(options).values() else 0
        good = result.grade == "good"
        lines = [*words.opening(result), *result.verdict.splitlines()]
        self.verdict.value = markup.text(lines, "good" if good else "warn")
        self.recovered.show()
        self.recovery.value = self.injection.value = ""

    def _draw_tab(self) -> None:
        fitted, tab = self.session.fitted, self.tabs.selected_index
        if fitted is None or tab is None or tab >= len(self.panes):
            return
        result, pinned = fitted.result, self._pinned
        if result is not self._described:
            self._describe(result)
        m = self.m.value or None
        if self._drawn.get(tab) != (result, m, pinned):
            if tab:  # it may hold an older fit, unlike the summary, which is soon redrawn
                self.panes[tab].layout.visibility = "hidden"
            draws = [self._summary, self._bursts, self._stars, self._checks, self._assumptions]
            [*draws, self._regions][tab](result, m)
            self._drawn[tab], self.panes[tab].layout.visibility = (result, m, pinned), None

    def _summary(self, result: Result, m: int | None) -> None:
        pinned = self._pinned
        columns = {"this fit": _summary_column(result)}
        note = words.HOW_TO_READ
        if not result.is_galaxy:
            note = " ".join([*answer.caveats(result), answer.WHAT_AN_EPISODE_IS, note])
        if pinned is result:
            note += "\nThis fit is pinned. Change something and run again to compare."
        elif pinned is not None:
            columns["pinned fit"] = _summary_column(pinned)
            for name in differences(pinned.settings, result.settings):
                for column, fit in zip(columns.values(), (result, pinned), strict=True):
                    column[f"setting: {label_of(name)}"] = _shown(fit, name)
        table = pd.DataFrame(columns).fillna("").rename_axis(" ").reset_index()
        libraries = markup.table(report.readable_libraries(result)) if result.libraries else ""
        self.numbers.value = markup.table(table) + markup.text(note, "hint") + libraries
        self.summary.show(figures.summary(result, m, None if pinned is result else pinned))
        self.galaxy.show(b"" if result.settings.chemistry == "single" else figures.galaxy(result))

    def _bursts(self, result: Result, m: int | None) -> None:
        which = f"M = {m}" if m else f"M = {result.n_bursts}, the most probable"
        caption = markup.text(f"{answer.BURSTS_ARE_NOT_EPISODES} These are for {which}.", "hint")
        episodes = markup.table(report.readable_episodes(result))
        self.bursts.value = episodes + caption + markup.table(report.readable_bursts(result, m))
        if result.is_galaxy:
            self.bursts.value = markup.text(GALAXY_BURSTS, "hint")
        self.marginals.show(figures.marginals(result, m))

    def _stars(self, result: Result, m: int | None) -> None:
        self.stars.show(figures.classified(result, m))

    def _checks(self, result: Result, m: int | None) -> None:
        self.diagnostics.value = markup.table(result.diagnostics())
        rows = result.bursts(m)[["time_myr_median", "width_myr_median", "fraction_median"]].values
        self.injection.value = "; ".join(f"{t:.4g} {width:.3g} {f:.2f}" for t, width, f in rows)
        self.check.show(figures.check(result))
        self.offsets.show(*([figures.offsets(result)] if len(result.offsets()) else []))

    def _assumptions(self, result: Result, m: int | None) -> None:
        lines = [result.provenance["models"], *report.left_out(result), *result.notes]
        self.notes.value = markup.text(lines)

    def _regions(self, result: Result, m: int | None) -> None:
        several = result.likelihood.regions > 1
        none = markup.text("This fit has one region. Divide the field under Regions.", "hint")
        self.regions.value = markup.table(words.readable_regions(result)) if several else none
        shown = [x for x in self.maps if several and (x != "age_map" or position_columns(result))]
        for name in shown:
            self.maps[name].show(figures.regional[name](result))
        self.panes[-1].children = [self.regions, *(self.maps[name] for name in shown)]
        wide = result.likelihood.regions > MOST_NAMED
        self.maps["region_histories"].layout.max_width = "1100px" if wide else "480px"

    def _inject(self) -> None:
        fitted, text = self.session.fitted, self.injection.value

        def work(listen: Listener) -> Callable[[], None]:
            try:
                if fitted is None or fitted.source is None:
                    raise InputError("This fit's catalogue is not loaded. Load it, and press Run.")
                truth = parse_bursts(text)
                problem = self.session.problem(fitted.source, fitted.result.settings)
                found = inject_and_recover(problem, truth)
            except InputError as error:
                self.recovery.value = markup.failure(error)
                return lambda: None

            def show() -> None:
                self.recovered.show(figures.overview(found, truth=truth))
                table = markup.text(answer.headline(found))
                table += markup.table(report.readable_episodes(found))
                self.recovery.value = table + markup.text(found.verdict)

            return show

        if self.runner.run.disabled:
            self.recovery.value = markup.text("Wait for the run to end, or stop it.", "warn")
        else:
            self.recovery.value = markup.text("Simulating and fitting...", "hint")
            self.runner.start(work, None, lambda: None)


def _highlight_options(result: Result) -> list[tuple[str, str]]:
    """Each episode, and each burst unless they are the same; with its column of `star_table`."""
    ages = {"episode": result.episodes()["peak_myr_median"]}
    if result.n_bursts != result.n_episodes:
        ages["burst"] = result.bursts()["time_myr_median"]
    return [
        (f"{kind} {k} at {age_label(float(f'{age:.2g}'))}", f"p_{kind}_{k}")
        for kind, own in ages.items()
        for k, age in enumerate(own, 1)
    ]


def _shown(result: Result, setting: str) -> str:
    value = getattr(result.settings, setting)
    if isinstance(value, tuple):
        return ", ".join(shorten(str(item), 60) for item in value) or "none"
    if value is None and setting == "library":
        return result.provenance.get("library") or "your own isochrones"
    return "not set" if value is None else str(value)


def _summary_column(result: Result) -> dict[str, str]:
    origin, m = result.provenance, result.n_bursts
    likeliest = {"most probable M": f"{m} (P = {(result.posterior.n_bursts == m).mean():.2f})"}
    return {
        **words.answer(result),
        "catalogue": words.catalogue(result),
        "stars": f"{origin['stars_used']:,} of {origin['stars_read']:,}",
        "ages (Myr)": "{:.5g} to {:.5g}".format(*result.posterior.prior.time),
        "grade": result.grade,
        "misfit beyond chance": f"{result.fitness.misfit:.0%} (p = {result.p_value:.2g})",
        **({} if result.is_galaxy else likeliest),
        **words.others(result),
        "seed": str(result.posterior.seed),
    }
