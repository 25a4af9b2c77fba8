"""The table for a paper, as LaTeX that needs no package and in which text stays text."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence

import pandas as pd

from sfhlab.results import words
from sfhlab.summaries import answer
from sfhlab.summaries.fitted import Fitted
from sfhlab.summaries.history import PERCENTILES
from sfhlab.summaries.intervals import decimals
from sfhlab.summaries.names import heading

ESCAPES = (
    {character: "\\" + character for character in "&%$#_{}"}
    | {"[": "{[}", "]": "{]}", "*": "{*}"}  # after a line break, these would be its options
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    | {"±": r"$\pm$", "\u2212": "$-$", "\u2013": "--", '"': "''", "`": "{`}"}
)
ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
GREEK = re.compile(r"GREEK SMALL LETTER (?!OMICRON)([A-Z]+)")
REGION_ROWS = 30  # that fit on a page
SYMBOLS = {
    r"A\_V": "$A_V$",
    "Msun/yr": r"$M_\odot\,\mathrm{yr}^{-1}$",
    "Msun": r"$M_\odot$",
    "t50": "$t_{50}$",
    "t90": "$t_{90}$",
}


def _character(character: str) -> str:
    if character in ESCAPES:
        return ESCAPES[character]
    if character.isspace():
        return " "
    if character.isascii() and character.isprintable():
        return character
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and len(marks) == 1 and marks[0] in ACCENTS:
        return f"\\{ACCENTS[marks[0]]}{{{letter}}}"
    if greek := GREEK.fullmatch(unicodedata.name(character, "")):
        return f"$\\{greek[1].lower().replace('lamda', 'lambda')}$"
    return f"(U+{ord(character):04X})"  # pdfLaTeX would stop at the character itself


def escape(text: object) -> str:
    """ASCII that LaTeX prints as this text."""
    return "".join(map(_character, unicodedata.normalize("NFC", str(text))))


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
        caption,
        ["Quantity", "Fit", "With total error"],
        opening + quoted(words.episode_rows(found), words.quoted_rows(found)),
        quoted(words.main_age_rows(found)) + [_row(heading(x["parameter"]), x) for x in others],
    )
    return text + (_regions(found) if found.likelihood.regions > 1 else "")


def _regions(found: Fitted) -> str:
    """A row for each region, in as many tables as that takes."""
    names, rows = words.region_quantities(found), []
    for own in found._regions:
        cells = (with_errors(*(own[name][key] for key in PERCENTILES)) for name in names)
        rows.append(" & ".join([escape(own["name"]), f"{own['stars_used']:,}", *cells]) + r" \\")
    titles = (heading(name.replace("median_age", "t50")) for name in names)
    header = ["Region", "Stars", *(with_symbols(_capital(title)) for title in titles)]
    caption = (
        f"The regions of {escape(found.provenance['catalog'])}{' (simulated)' * found._simulated}"
        ". Errors leave out that of the age scale, which all the regions share."
    )
    caption += "" if found.is_galaxy else " A main age is that of the region's richest episode."
    return "".join(
        _float(caption + " Continued." * bool(k), header, rows[k : k + REGION_ROWS])
        for k in range(0, len(rows), REGION_ROWS)
    )


def _float(caption: str, header: Sequence[str], *blocks: Sequence[str]) -> str:
    """A table, with a rule after each block of rows."""
    lines = [
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{caption}}}",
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
