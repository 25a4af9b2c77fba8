"""How a benchmark prints its table: as Markdown, between two lines that tables.py looks for.

It imports no pandas, since scaling.py times that.
"""

import textwrap

BEGIN, END = "<!-- begin table -->", "<!-- end table -->"


def cell(value):
    if str(value) in ("True", "False"):  # numpy's too
        return "Yes" if value else "No"
    if value is None or value != value:
        return ""
    return f"{value:,}" if isinstance(value, int) else str(value).replace("|", r"\|")


def row(cells):
    """Print a row as soon as it is measured, so that a stopped run still shows it."""
    print("; ".join(f"{name}: {cell(value)}" for name, value in cells.items()), flush=True)
    return cells


def show(rows, sentence=""):
    """Print a DataFrame or a list of dicts, whose keys are the headers, and then the result."""
    rows = rows.to_dict("records") if hasattr(rows, "to_dict") else rows
    names = list(dict.fromkeys(name for one in rows for name in one))
    lines = [f"| {' | '.join(names)} |", "|---" * len(names) + "|"]
    lines += [f"| {' | '.join(cell(one.get(name)) for name in names)} |" for one in rows]
    if sentence:
        lines += ["", textwrap.fill(sentence, 110, break_on_hyphens=False, break_long_words=False)]
    print("", BEGIN, *lines, END, sep="\n", flush=True)


def figure(value):
    """To three significant figures, with no exponent."""
    return f"{float(f'{value:.3g}'):,.10g}"


def interval(found, name="", form=figure):
    """The median and central 68% of an estimate, or of the columns NAME_median and so on."""
    keys = (f"{name}_{key}" if name else key for key in ("median", "p16", "p84"))
    return "{} ({} to {})".format(*(form(found[key]) for key in keys))


def listed(values, form=figure):
    return "; ".join(map(form, values))


def bold(text, condition):
    return f"**{text}**" if condition else text


def capital(text):
    return text[:1].upper() + text[1:]
