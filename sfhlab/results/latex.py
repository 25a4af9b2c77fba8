"""The table for a paper, as LaTeX that needs no package and in which text stays text."""

import math
import textwrap
from collections.abc import Mapping, Sequence

import pandas as pd

from sfhlab.results import words
from sfhlab.summaries.history import PERCENTILES
from sfhlab.summaries.intervals import decimals
from sfhlab.summaries.names import heading
from sfhlab.support.tex import can_print, escape
from sfhlab.tables import answer
from sfhlab.tables.fitted import Fitted

REGION_LINES, NAME_LETTERS = 30, 24  # that fit on a page, and in a line of the first column
SYMBOLS = {
    r"A\_V": "$A_V$",
    "Msun/yr": r"$M_\odot\,\mathrm{yr}^{-1}$",
    "Msun": r"$M_\odot$",
    "t50": "$t_{50}$",
    "t90": "$t_{90}$",
}


def with_symbols(name: str) -> str:
    """A heading, with its symbols and units typeset."""
    name = escape(name)
    for plain, typeset in SYMBOLS.items():
        name = name.replace(plain, typeset)
    return name


def with_errors(median: float, p16: float, p84: float) -> str:
    """Such as `$30.1^{+0.9}_{-1.2}$`, with a power of ten if the numbers are large or small."""
    if math.isclose(p16, p84):
        return f"${median:g}$"
    power = math.floor(math.log10(max(abs(p16), abs(p84))))
    power = 0 if -4 < power < 5 else power
    median, p16, p84 = (x / 10.0**power for x in (median, p16, p84))
    # The smaller error keeps a figure of its own, within reason.
    places = decimals(median, p16, p84)
    places += min(median - p16, p84 - median) < 0.5 * 10.0**-places
    value, up, down = (
        f"{round(x, places) + 0.0:.{max(places, 0)}f}" for x in (median, p84 - median, median - p16)
    )
    text = f"{value}^{{+{up}}}_{{-{down}}}"
    return rf"$({text})\times10^{{{power}}}$" if power else f"${text}$"


def _capital(name: str) -> str:
    return name if name.startswith(("t50", "t90", "ln ")) else name[0].upper() + name[1:]


def _row(name: str, row: Mapping[str, float]) -> str:
    cells = [with_symbols(_capital(name)), with_errors(*(row[key] for key in PERCENTILES)), ""]
    if not math.isnan(row.get("total_median", math.nan)):
        cells[2] = with_errors(*(row[f"total_{key}"] for key in PERCENTILES))
    return " & ".join(cells) + r" \\"


def table(found: Fitted) -> str:
    """`table.tex`: what to quote, and below a rule the other parameters; then any regions."""
    caption = (
        f"The fit to {found.provenance['stars_used']:,} {'simulated ' * found._simulated}stars of "
        f"{escape(found.provenance['catalog'])}. Values are posterior medians, with errors to the "
        "16th and 84th percentiles. The total error of an age includes that of the stellar models' "
        "age scale."
    )
    opening = []
    if found.is_galaxy:
        caption += r" By $t_{50}$ and $t_{90}$, 50 and 90 per cent of the mass had formed."
    else:
        count = " ".join([answer.headline(found), *answer.caveats(found)])
        caption = f"{count} {caption} {escape(answer.WHAT_AN_EPISODE_IS)}"
        chance = found.p_episodes()["probability"].max()
        opening = [rf"Number of episodes & {found.n_episodes} ($P = {chance:.2f}$) &  \\"]
    reserved = " ".join(map(with_symbols, answer.reservations(found)))
    caption = f"{caption} {reserved}".strip() if found.converged else f"{reserved} {caption}"

    def quoted(*tables: pd.DataFrame) -> list[str]:
        rows = [row for own in tables for row in own.to_dict("records")]
        return [_row(words.quoted_heading(found, row["name"]), row) for row in rows]

    others = words.other_parameters(found).to_dict("records")
    text = _float(
        "fit",
        caption,
        ["Quantity", "Fit", "With total error"],
        opening + quoted(words.episode_rows(found), words.quoted_rows(found)),
        quoted(words.main_age_rows(found)) + [_row(heading(x["parameter"]), x) for x in others],
    )
    return text + (_regions(found) if found.likelihood.regions > 1 else "")


def _wrapped(name: str) -> str:
    """A cell of the first column, on as many lines as it needs."""
    if len(lines := textwrap.wrap(name, NAME_LETTERS)) < 2:
        return escape(name)
    return r"\begin{tabular}[t]{@{}l@{}}" + r"\\ ".join(map(escape, lines)) + r"\end{tabular}"


def _regions(found: Fitted) -> str:
    """A row for each region, in as many tables as that takes."""
    names, rows = words.region_quantities(found), []
    for k, own in enumerate(found._regions, 1):
        cells = (with_errors(*(own[name][key] for key in PERCENTILES)) for name in names)
        label = _wrapped(own["name"]) if can_print(own["name"]) else f"region {k}"
        rows.append(" & ".join([label, f"{own['stars_used']:,}", *cells]) + r" \\")
    per_table = max(REGION_LINES // max(row.count("\\\\") for row in rows), 1)
    titles = (heading(name.replace("median_age", "t50")) for name in names)
    header = ["Region", "Stars", *(with_symbols(_capital(title)) for title in titles)]
    caption = (
        f"The regions of {escape(found.provenance['catalog'])}{' (simulated)' * found._simulated}"
        ". Errors leave out that of the age scale, which all the regions share."
    )
    caption += "" if found.is_galaxy else " A main age is that of the region's richest episode."
    return "".join(
        _float(
            f"regions-{k + 1}",
            caption + " Continued." * bool(k),
            header,
            rows[first : first + per_table],
        )
        for k, first in enumerate(range(0, len(rows), per_table))
    )


def _float(label: str, caption: str, header: Sequence[str], *blocks: Sequence[str]) -> str:
    """A table, with a rule after each block of rows."""
    lines = [
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{caption}}}",
        rf"\label{{tab:sfhlab-{label}}}",
        r"\renewcommand{\arraystretch}{1.3}",
        rf"\begin{{tabular}}{{l{'c' * (len(header) - 1)}}}",
        r"\hline",
        " & ".join(header) + r" \\",
        r"\hline",
        *(line for rows in blocks if rows for line in (*rows, r"\hline")),
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"
