"""A result as text and as HTML."""

import base64
import html
import io
import math
from collections.abc import Iterable, Mapping

import pandas as pd

from sfhlab import plots
from sfhlab.summaries.bursts import quantities
from sfhlab.summaries.fitted import Fitted
from sfhlab.summaries.history import PERCENTILES, recent_ages
from sfhlab.summaries.names import HEADINGS as HEADINGS
from sfhlab.summaries.names import heading, split_region
from sfhlab.summaries.summary_json import HEADLINES

GRADE_COLOURS = {"good": "#0072B2", "caution": "#E69F00", "bad": "#D55E00"}
MOST_REGIONS = 20  # in the text
HOW_TO_READ = (
    "Medians (16th to 84th percentiles). Quote the total of an age: it includes the error of the "
    "models' age scale."
)


def decimals(value: float, lo: float, hi: float) -> int:
    """The decimal places that give two figures of an interval's width; negative for tens."""
    return 1 - math.floor(math.log10(max(hi - lo, 1e-4 * abs(value), 1e-12)))


def with_interval(mode: float, lo: float, hi: float, **_percentiles: float) -> str:
    """Such as `30.1 (28.9 to 31.0)`, to two figures of the interval's width."""
    if math.isclose(lo, hi):
        return f"{mode:,.6g}"
    digits = decimals(mode, lo, hi)

    def shown(x: float) -> str:
        places = digits
        if digits < 0 and x > 0:  # a lower end far below the width keeps two figures of its own
            places = max(digits, min(1 - math.floor(math.log10(x)), 0))
        return f"{round(x, places) + 0.0:,.{max(places, 0)}f}"

    texts = map(shown, (mode, lo, hi))
    return "{} ({} to {})".format(*texts)


def _median(row: Mapping[str, float], prefix: str = "") -> str:
    return with_interval(*(row[prefix + key] for key in PERCENTILES))


def _total(found: Fitted, name: str) -> str:
    total = found._totals[name]
    return with_interval(total["median"], total["lo"], total["hi"])


def _readable(table: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    """The first column, and each quantity's median with its percentiles."""
    rows = table.to_dict("records")
    columns = {heading(name): [_median(row, f"{name}_") for row in rows] for name in names}
    return table.iloc[:, :1].assign(**columns)


def readable_bursts(found: Fitted, m: int | None = None) -> pd.DataFrame:
    return _readable(found.bursts(m), quantities(found.posterior))


def readable_episodes(found: Fitted) -> pd.DataFrame:
    table = _readable(found.episodes(), found._episodes.quantities)
    table.insert(2, "total (Myr)", [_total(found, f"episode_{k}") for k in table["episode"]])
    return table


def readable_libraries(found: Fitted) -> pd.DataFrame:
    table = found.by_library()
    names = [name for name in HEADLINES if name != "main_age_myr" or not found.is_galaxy]
    return _readable(table, names).assign(grade=table["grade"])


def region_quantities(found: Fitted) -> list[str]:
    """The columns of `regions` that a short table has."""
    ages = ["median_age_myr", "t90_myr"] if found.is_galaxy else ["main_age_myr"]
    return [*ages, "mass_formed_msun", *found.settings.per_region]


def readable_regions(found: Fitted) -> pd.DataFrame:
    whole = found.regions()
    table = _readable(whole, region_quantities(found))
    table.insert(1, "stars", whole["stars_used"])
    return table.rename(columns={heading("median_age_myr"): heading("t50_myr")})


def _shared(found: Fitted, table: pd.DataFrame) -> pd.DataFrame:
    """Without the parameters that the table of regions has."""
    own = [found.likelihood.regions > 1 and bool(split_region(x)[1]) for x in table.iloc[:, 0]]
    return table.drop(table.index[own])


def quoted_rows(found: Fitted) -> pd.DataFrame:
    return _shared(found, found.quoted())


def chances(table: pd.DataFrame) -> str:
    """A table of numbers and their probabilities, on one line."""
    rows = zip(table.iloc[:, 0], table["probability"], strict=True)
    return ", ".join(f"{number}: {p:.2f}" for number, p in rows if p >= 0.005)


def _fixed(found: Fitted) -> list[str]:
    values = {name: getattr(found.settings, name) for name in ("distance_modulus", "av", "mh", "z")}
    if found.settings.parallax and not values["distance_modulus"]:
        del values["distance_modulus"]  # each star has its own
    fixed = [f"{heading(name)} {x:g}" for name, x in values.items() if isinstance(x, float)]
    return [f"fixed: {', '.join(fixed)}"] if fixed else []


def left_out(found: Fitted) -> list[str]:
    return [f"Left out {n:,}: {why}." for why, n in found.provenance["dropped"].items() if n]


def _title(found: Fitted) -> str:
    origin = found.provenance
    mark = " (simulated)" if found.label and found.label != origin["catalog"] else ""
    return (
        f"{origin['catalog']}{mark}: {origin['stars_used']:,} of {origin['stars_read']:,} stars, "
        "ages {:.5g} to {:.5g} Myr, seed {}".format(
            *found.posterior.prior.time, found.posterior.seed
        )
    )


def quoted_heading(found: Fitted, name: str) -> str:
    """As `heading`, with the ages that the recent rate is a mean over."""
    ages = "SFR over {:.4g} to {:.4g} Myr".format(*recent_ages(found.posterior.edges))
    return heading(name).replace("recent SFR", ages)


def answer(found: Fitted) -> dict[str, str]:
    """What to quote, by its heading: medians with percentiles, and the total interval of an age."""
    lines = {}
    for row in quoted_rows(found).to_dict("records"):
        total = "" if math.isnan(row["total_median"]) else f"; total {_median(row, 'total_')}"
        lines[quoted_heading(found, row["name"])] = _median(row) + total
    return lines | ({} if found.is_galaxy else {"P(episodes)": chances(found.p_episodes())})


def other_parameters(found: Fitted) -> pd.DataFrame:
    """The rows of `parameters` that are not quoted. The median age is t50."""
    table, quoted = found.parameters(), set(found.quoted()["name"])
    quoted |= {"median_age_myr"} if "t50_myr" in quoted else set()
    return _shared(found, table[~table["parameter"].isin(quoted)])


def others(found: Fitted) -> dict[str, str]:
    """Those as `answer` gives its own."""
    rows = other_parameters(found).to_dict("records")
    return {heading(row["parameter"]): _median(row) for row in rows}


def as_lines(values: Mapping[str, str]) -> list[str]:
    return [f"{name}: {value}" for name, value in values.items()]


def _details(found: Fitted) -> list[str]:
    bursts = {} if found.is_galaxy else {"P(M)": chances(found.p_bursts())}
    return [*as_lines(others(found) | bursts), *_fixed(found)]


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
        caption = f"{which} {count} regions; regions() and regions.csv have more:"
        tables[caption] = readable_regions(found).head(MOST_REGIONS)
    if not found.is_galaxy:
        caption = f"The bursts that make the episodes, for M = {found.n_bursts}, the most probable:"
        tables[caption] = readable_bursts(found)
    return tables


def text(found: Fitted) -> str:
    """The grade and the answer; convergence and the warnings; then the nuisance parameters."""
    grade, *checks = found.verdict.splitlines()
    parts = [
        [grade],
        [_title(found), *as_lines(answer(found)), HOW_TO_READ],
        checks,
        ["Other parameters:", *_details(found)],
        *([caption, table.to_string(index=False)] for caption, table in _tables(found).items()),
    ]
    return "\n\n".join(map("\n".join, parts))


def page(found: Fitted) -> str:
    def lines(items: list[str]) -> str:
        return "<br>".join(html.escape(item) for item in items)

    image = io.BytesIO()
    plots.overview(found).savefig(image, format="png", dpi=110)
    (grade, *checks), assumed = found.verdict.splitlines(), [*left_out(found), *found.notes]
    tables = (f"<p>{c}</p>{t.to_html(index=False, border=0)}" for c, t in _tables(found).items())
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f'<p style="border-left:4px solid {GRADE_COLOURS[found.grade]};padding-left:.6em">'
        f"{html.escape(grade)}</p><p><b>{html.escape(_title(found))}</b></p>"
        f"<p>{lines([*as_lines(answer(found)), HOW_TO_READ])}</p>"
        '<img alt="The history and the classified CMD" style="max-width:100%" '
        f'src="data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}">'
        f"<p>{lines(checks)}</p><p><b>Other parameters</b><br>{lines(_details(found))}</p>"
        f"{''.join(tables)}"
        f"<details><summary>What was assumed</summary>{lines(assumed)}</details></div>"
    )
