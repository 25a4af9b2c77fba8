"""One HTML page of every run in a folder: its outcome, verdicts, figures and tables."""

import csv
import json
from html import escape
from itertools import islice
from pathlib import Path
from typing import Any
from urllib.parse import quote

from sfhlab import paper
from sfhlab.support.files import atomic
from sfhlab.support.flags import as_parameters

STATE, NUMBERS = "run.json", "numbers.json"
MOST_ROWS = 30  # a longer table is only linked
HEAD = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="generator" content="sfhlab reproduce">
"""
STYLE = """<meta name="viewport" content="width=device-width, initial-scale=1">
<title>sfhlab: the paper, reproduced</title>
<style>
body { font: 15px/1.45 system-ui, sans-serif; max-width: 72em; margin: 2em auto; padding: 0 1em }
h2 { border-top: 1px solid #bbb; margin-top: 2em; padding-top: .6em }
table { border-collapse: collapse; display: block; overflow-x: auto; font-size: 90% }
td, th { padding: .15em .7em; text-align: left; border-bottom: 1px solid #ddd; vertical-align: top }
figure { display: inline-block; vertical-align: top; margin: .6em 1.2em .6em 0; max-width: 100% }
figcaption { width: 0; min-width: 100%; font-size: 90% }
img { max-height: 300px; max-width: 100% }
mark { background: #fde7b8; padding: 0 .3em }
</style>
<h1>The paper, reproduced with sfhlab</h1>
<p>Figure and table numbers are those of Walmswell, Eldridge, Brewer &amp; Tout 2013 (MNRAS 435,
2171). Its Figure 18 is a reprint from Larsen et al. 2011, and cannot be made here.</p>
"""
ITEMS = {place: f"Figure {number}" for number, place in paper.FIGURES.items()}
ITEMS |= {place: f"Table {number}" for number, place in paper.TABLES.items()}


def _read(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) and "sfhlab" in content else {}


def read_state(folder: Path) -> dict[str, Any]:
    """What is on record about a run; empty if `sfhlab reproduce` did not make the folder."""
    return _read(folder / STATE)


def foreign(out: Path) -> list[Path]:
    """The index, if there is one and it was not written here."""
    page = out / "index.html"
    return [page] if page.exists() and b'"sfhlab reproduce"' not in page.read_bytes() else []


def outcome(state: dict[str, Any]) -> str:
    if state["status"] == "finished":
        profile = state["parameters"].get("profile")
        return f"finished in {state['seconds']:.0f} s" + f" ({profile} profile)" * bool(profile)
    return f"{state['status']}. {state.get('reason', 'It was stopped, or is still running.')}"


def write(out: Path) -> None:
    states = {folder: state for folder in sorted(out.glob("*")) if (state := read_state(folder))}
    rows = [
        f'<tr><td><a href="#{quote(folder.name)}">{escape(folder.name)}</a>'
        f"<td>{escape(outcome(state))}<td>{_mark(_read(folder / NUMBERS))}"
        for folder, state in states.items()
    ]
    sections = [_section(folder, state) for folder, state in states.items()]
    page = "\n".join([HEAD + STYLE, "<table>", *rows, "</table>", *sections, "</html>\n"])
    with atomic(out / "index.html", overwrite=True) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")


def _mark(numbers: dict[str, Any]) -> str:
    return f"<mark>{escape(numbers['label'])}</mark>" if numbers.get("label") else ""


def _table(rows: list[list[str]]) -> str:
    def cell(text: str) -> str:
        try:
            return f"{float(text):.5g}" if "." in text else escape(text)
        except ValueError:
            return escape(text).replace("\n", "<br>")

    head = "".join(f"<th>{escape(text)}" for text in rows[0])
    body = "".join("<tr>" + "".join(f"<td>{cell(text)}" for text in row) for row in rows[1:])
    return f"<table><tr>{head}{body}</table>"


def _section(folder: Path, state: dict[str, Any]) -> str:
    files, numbers = state.get("files", []), _read(folder / NUMBERS)
    captions = numbers.get("captions", {})

    def links(stem: str, *kinds: str) -> str:
        return " ".join(
            f'<a href="{quote(f"{folder.name}/{stem}.{kind}")}">{kind}</a>'
            for kind in kinds
            if f"{stem}.{kind}" in files
        )

    def caption(stem: str) -> str:
        item = ITEMS.get(f"{folder.name}/{stem}")
        return f"<b>{item}.</b> " * bool(item) + escape(captions.get(stem, stem))

    def stems(kind: str) -> list[str]:
        """In the order in which the notebook made them, where that is known."""
        found = [name.removesuffix(kind) for name in files if name.endswith(kind)]
        return [stem for stem in dict.fromkeys([*captions, *found]) if stem in found]

    notebook = links(folder.name, "ipynb")
    parts = [
        f'<h2 id="{escape(folder.name)}">{escape(folder.name)}</h2>',
        f"<p>{_mark(numbers)} {escape(outcome(state))}"
        + f". The executed notebook: {notebook}" * bool(notebook)
        + "</p>",
    ]
    if fits := numbers.get("fits"):
        rows = [
            [
                name,
                str(len(fit.get("episodes", ())) or ""),
                str(fit["n_bursts"]),
                as_parameters(fit["verdict"]),
            ]
            for name, fit in fits.items()
        ]
        parts.append(_table([["fit", "episodes", "bursts, M", "verdict"], *rows]))
    parts += [f"<p>{escape(note)}</p>" for note in numbers.get("notes", {}).values()]
    for stem in stems(".png"):
        parts.append(
            f'<figure><img alt="{escape(captions.get(stem, stem))}" '
            f'src="{quote(f"{folder.name}/{stem}.png")}">'
            f"<figcaption>{caption(stem)} {links(stem, 'pdf', 'png')}</figcaption></figure>"
        )
    for stem in stems(".csv"):
        parts.append(f"<p>{caption(stem)} {links(stem, 'csv', 'tex')}</p>")
        if f"{stem}.tex" in files and (folder / f"{stem}.csv").is_file():
            with open(folder / f"{stem}.csv", encoding="utf-8", newline="") as stream:
                rows = list(islice(csv.reader(stream), MOST_ROWS + 2))
            parts.append(_table(rows) if 0 < len(rows) <= MOST_ROWS + 1 else "")
    return "\n".join(parts)
