"""A result as text and as HTML."""

import base64
import html
import io
import math
from collections.abc import Iterable, Mapping

import pandas as pd

from sfhlab import plots
from sfhlab.settings.definitions import METALLICITIES
from sfhlab.summaries.bursts import quantities
from sfhlab.summaries.history import recent_ages
from sfhlab.summaries.intervals import with_interval
from sfhlab.summaries.names import heading, split_region
from sfhlab.support.flags import as_parameters
from sfhlab.tables import answer as plain
from sfhlab.tables.answer import chances, median_text
from sfhlab.tables.fitted import Fitted

GRADE_COLOURS = {"good": "#0072B2", "caution": "#E69F00", "bad": "#D55E00"}
MOST_REGIONS = 20  # in the text
HOW_TO_READ = (
    "Medians (16th to 84th percentiles). Quote the total of an age: it includes the error of the "
    "models' age scale."
)


def _total(total: Mapping[str, float]) -> str:
    return with_interval(total["median"], total["lo"], total["hi"])


def _readable(table: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    """The first column, and each quantity's median with its percentiles."""
    rows = table.to_dict("records")
    columns = {heading(name): [median_text(row, f"{name}_") for row in rows] for name in names}
    return table.iloc[:, :1].assign(**columns)


def readable_bursts(found: Fitted, m: int | None = None) -> pd.DataFrame:
    return _readable(found.bursts(m), quantities(found.posterior))


def episode_quantities(found: Fitted) -> list[str]:
    """The columns of `episodes` that the answer has."""
    shares = ["star_fraction", "mass_fraction"] if found.n_episodes > 1 else []
    return ["peak_myr", "spread_myr", *shares, *(["mh"] if "mh" in found.episodes() else [])]


def readable_episodes(found: Fitted) -> pd.DataFrame:
    table = _readable(found.episodes(), episode_quantities(found))
    table.insert(2, "total (Myr)", list(map(_total, found._peak_totals)))
    return table


def readable_libraries(found: Fitted) -> pd.DataFrame:
    """A history with no single age has each library's peaks instead."""
    table, ages = found.by_library(), ["main_age_myr", "median_age_myr"]
    if found.is_galaxy or not found._has_one_age:
        ages = ["median_age_myr"] if found.is_galaxy else []
    shown = _readable(table, [*ages, "mass_formed_msun"]).assign(grade=table["grade"])
    if not ages:
        fits = {**found.libraries, "combined": found}
        peaks = {name: "; ".join(plain.peaks(own, mark_wide=True)) for name, own in fits.items()}
        shown.insert(1, "episodes' peaks (Myr)", shown["library"].map(peaks).fillna(""))
    return shown


def region_quantities(found: Fitted) -> list[str]:
    """The columns of `regions` that a short table has."""
    ages = ["median_age_myr", "t90_myr"] if found.is_galaxy else ["main_age_myr"]
    return [*ages, "mass_formed_msun", *found.settings.per_region]


def readable_regions(found: Fitted) -> pd.DataFrame:
    whole = found.regions()
    table = _readable(whole, region_quantities(found))
    table.insert(1, "stars", whole["stars_used"])
    if not found.is_galaxy:
        table.insert(2, "episodes", whole["n_episodes"])
    return table.rename(columns={heading("median_age_myr"): heading("t50_myr")})


def _shared(found: Fitted, table: pd.DataFrame) -> pd.DataFrame:
    """Without the parameters that the table of regions has."""
    own = [found.likelihood.regions > 1 and bool(split_region(x)[1]) for x in table.iloc[:, 0]]
    return table.drop(table.index[own])


def quoted_rows(found: Fitted) -> pd.DataFrame:
    """The rows of `quoted` that follow the episodes."""
    table = found.quoted()
    table = table[~table["name"].str.match("episode_|main_age")]
    place = table["name"].replace("mass_now_msun", "mass_formed_msun").factorize()[0]
    return _shared(found, table.iloc[place.argsort(kind="stable")])  # the two masses together


def main_age_rows(found: Fitted) -> pd.DataFrame:
    """That row of `quoted`, but only if one age describes the history."""
    table = found.quoted()
    return table[(table["name"] == "main_age_myr") & found._has_one_age]


def _fixed(found: Fitted) -> list[str]:
    names = "distance_modulus", "av", *METALLICITIES
    values = {name: getattr(found.settings, name) for name in names}
    if found.settings.parallax and not values["distance_modulus"]:
        del values["distance_modulus"]  # each star has its own
    fixed = [f"{heading(name)} {x:g}" for name, x in values.items() if isinstance(x, float)]
    return [f"fixed: {', '.join(fixed)}"] if fixed else []


def left_out(found: Fitted) -> list[str]:
    return [f"Left out {n:,}: {why}." for why, n in found.provenance["dropped"].items() if n]


def catalogue(found: Fitted) -> str:
    """Its name, marked as simulated unless the name says so."""
    name = found.provenance["catalog"]
    return name + " (simulated)" * (found._simulated and "simulated" not in name)


def _title(found: Fitted) -> str:
    origin = found.provenance
    name = catalogue(found) + " (quick look)" * found.settings.quick
    youngest, oldest = found.posterior.prior.time
    return (
        f"{name}: {origin['stars_used']:,} of {origin['stars_read']:,} stars, "
        f"ages {youngest:.5g} to {oldest:.5g} Myr, seed {found.posterior.seed}"
    )


def quoted_heading(found: Fitted, name: str) -> str:
    """As `heading`, with the ages that the recent rate is a mean over."""
    ages = "SFR over {:.4g} to {:.4g} Myr".format(*recent_ages(found.posterior.edges))
    return heading(name).replace("recent SFR", ages)


def _quoted(found: Fitted, rows: pd.DataFrame) -> dict[str, str]:
    """By heading: medians with percentiles, and the total interval of an age."""
    lines = {}
    for row in rows.to_dict("records"):
        total = "" if math.isnan(row["total_median"]) else f"; total {median_text(row, 'total_')}"
        lines[quoted_heading(found, row["name"])] = median_text(row) + total
    return lines


def episode_rows(found: Fitted) -> pd.DataFrame:
    """The rows of `quoted` that are the episodes' part of the answer, in its order."""
    numbers = () if found.is_galaxy else found.episodes()["episode"]
    names = [f"episode_{k}_{name}" for k in numbers for name in episode_quantities(found)]
    table = found.quoted().set_index("name")
    return table.loc[[name for name in names if name in table.index]].reset_index()


def answer(found: Fitted) -> dict[str, str]:
    """All that there is to quote, by its heading."""
    lines = _quoted(found, episode_rows(found)) | _quoted(found, quoted_rows(found))
    return lines if found.is_galaxy else {"episodes": plain.headline(found)} | lines


def opening(found: Fitted) -> list[str]:
    """The answer in a few short lines."""
    episodes = [] if found.is_galaxy else [plain.headline(found), *plain.briefly(found)]
    return [*episodes, *as_lines(_quoted(found, quoted_rows(found)))]


def other_parameters(found: Fitted) -> pd.DataFrame:
    """The rows of `parameters` that are not quoted. The median age is t50, or else misleads."""
    table, shown = found.parameters(), {*found.quoted()["name"], "median_age_myr"}
    return _shared(found, table[~table["parameter"].isin(shown)])


def others(found: Fitted) -> dict[str, str]:
    """Those as `answer` gives its own, after the main age."""
    rows = other_parameters(found).to_dict("records")
    lines = {heading(row["parameter"]): median_text(row) for row in rows}
    return _quoted(found, main_age_rows(found)) | lines


def as_lines(values: Mapping[str, str]) -> list[str]:
    return [f"{name}: {value}" for name, value in values.items()]


def _after_the_episodes(found: Fitted) -> list[str]:
    """The rest of the answer, and how to read it."""
    rest = as_lines(_quoted(found, quoted_rows(found)))
    if found.is_galaxy:
        return [_title(found), *rest, HOW_TO_READ]
    how = f"{plain.WHAT_AN_EPISODE_IS} {HOW_TO_READ}"
    return [*plain.caveats(found), *rest, _title(found), how]


def _details(found: Fitted) -> list[str]:
    return [*as_lines(others(found)), *_fixed(found), *_coarsening(found)]


def _coarsening(found: Fitted) -> list[str]:
    likelihood = found.likelihood
    if not likelihood.effective_stars:
        return []
    return [
        f"The models are imperfect, so the {likelihood.size:,.0f} stars count as "
        f"{likelihood.power * likelihood.size:,.0f} in the fit, which widens its intervals "
        f"(--effective-stars {likelihood.effective_stars:.0f})."
    ]


def _tables(found: Fitted) -> dict[str, pd.DataFrame]:
    """A galaxy's bursts are only pieces of its history, and are not shown."""
    tables = {}
    if found.libraries:
        caption = (
            "Each library, their combination, and its two intervals. The systematic one is the "
            "range of the libraries' medians:"
        )
        tables[caption] = readable_libraries(found)
    if (count := found.likelihood.regions) > 1:
        which = f"The first {MOST_REGIONS} of the" if count > MOST_REGIONS else "The"
        caption = f"{which} {count} regions; regions() and regions.csv have more"
        caption += ":" if found.is_galaxy else ". A main age is that of the richest episode:"
        tables[caption] = readable_regions(found).head(MOST_REGIONS)
    if not found.is_galaxy:
        caption = (
            f"{plain.BURSTS_ARE_NOT_EPISODES}\nP(M) is {chances(found.p_bursts())}. The bursts for "
            f"M = {found.n_bursts}, the most probable:"
        )
        tables[caption] = readable_bursts(found)
    return tables


def text(found: Fitted) -> str:
    """The grade and the answer; convergence and the warnings; then the nuisance parameters."""
    grade, *checks = found.verdict.splitlines()
    episodes = []
    if not found.is_galaxy:
        episodes = [plain.headline(found), readable_episodes(found).to_string(index=False)]
    parts = [
        [grade],
        [*episodes, *_after_the_episodes(found)],
        checks,
        ["Other parameters:", *_details(found)],
        *([caption, table.to_string(index=False)] for caption, table in _tables(found).items()),
    ]
    return "\n\n".join(map("\n".join, parts))


def page(found: Fitted) -> str:
    """The same for a notebook, with the overview and what was assumed."""

    def lines(items: list[str]) -> str:
        return "<br>".join(html.escape(as_parameters(item)) for item in items)

    def captioned(caption: str, table: pd.DataFrame) -> str:
        return f"<p>{caption}</p>{table.to_html(index=False, border=0)}"

    image = io.BytesIO()
    plots.overview(found).savefig(image, format="png", dpi=110)
    (grade, *checks), assumed = found.verdict.splitlines(), [*left_out(found), *found.notes]
    episodes = ""
    if not found.is_galaxy:
        episodes = captioned(f"<b>{plain.headline(found)}</b>", readable_episodes(found))
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f'<p style="border-left:4px solid {GRADE_COLOURS[found.grade]};padding-left:.6em">'
        f"{lines([grade])}</p>{episodes}<p>{lines(_after_the_episodes(found))}</p>"
        '<img alt="The history and the classified CMD" style="max-width:100%" '
        f'src="data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}">'
        f"<p>{lines(checks)}</p><p><b>Other parameters</b><br>{lines(_details(found))}</p>"
        f"{''.join(captioned(*item) for item in _tables(found).items())}"
        f"<details><summary>What was assumed</summary>{lines(assumed)}</details></div>"
    )
