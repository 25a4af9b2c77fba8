"""The page's style, and the only places where text becomes HTML."""

import html
import traceback
from collections.abc import Callable, Iterable
from typing import Any

import ipywidgets as w
import pandas as pd

from sfhlab.support.errors import InputError
from sfhlab.workbench.labels import in_controls

STYLE = """<style>
.sfh { max-width: 1300px; width: 100%; --jp-widgets-inline-label-width: 136px; }
.sfh .widget-html-content { line-height: 1.4; min-width: 0; overflow-wrap: anywhere; }
.sfh .widget-box { overflow: visible; }
.sfh .widget-vbox > * { flex-shrink: 0; }
.sfh .widget-inline-hbox { width: auto; min-width: 0; }
.sfh .widget-hbox { align-items: center; }
.sfh .widget-button, .sfh .widget-upload { width: auto; flex: none; }
.sfh .widget-inline-hbox > .widget-label { text-align: left; margin-right: 4px;
  white-space: normal; line-height: 1.05; display: flex; align-items: center; }
.sfh input[type=text], .sfh select, .sfh textarea { min-width: 0; }
.sfh select { text-overflow: ellipsis; }
.sfh .widget-slider .slider-container { margin: 0 10px; min-width: 40px; }
.sfh .widget-readout { min-width: 36px; }
.sfh .widget-tab > .lm-TabBar .lm-TabBar-tab { flex: 1 1 auto; min-width: 0; padding: 0 5px;
  text-align: center; }
.sfh .widget-tab > .widget-tab-contents { padding: 8px; }
.sfh .jupyter-widget-Collapse-contents { padding: 4px; }
.sfh .sfh-wrap { flex-wrap: wrap; align-items: flex-start; }
.sfh .sfh-controls { flex: none; width: clamp(350px, 32%, 420px); align-self: stretch; }
.sfh .sfh-upload { font-size: 0; }
.sfh .sfh-upload i, .sfh .sfh-upload::after { font-size: var(--jp-widgets-font-size); }
.sfh .sfh-upload::after { content: " Upload"; }
.sfh .sfh-catalog::after { content: " Upload (up to 10 MB)"; }
.sfh .sfh-lines { flex-wrap: wrap; height: auto; }
.sfh .sfh-lines textarea { flex: 1 1 100%; font-size: 12px; }
.sfh .sfh-axis input { font-size: 12px; padding: 0 4px; }
.sfh .sfh-axis input::-webkit-calendar-picker-indicator { display: none !important; }
.sfh .sfh-lines > label { min-height: 22px; }
.sfh .sfh-axis { flex-wrap: wrap; justify-content: flex-end; }
.sfh .sfh-controls > .widget-tab-contents { height: 440px; overflow-y: auto; flex: 1 0 auto; }
.sfh .sfh-plots { flex: 1 1 480px; min-width: 0; }
.sfh .sfh-pair { align-items: flex-start; }
.sfh .widget-image { width: 100%; height: auto; margin: 0; }
.sfh .sfh-faded { opacity: 0.55; }
.sfh table { border-collapse: collapse; margin: 4px 0; }
.sfh td, .sfh th { padding: 2px 10px 2px 0; text-align: left; }
.sfh th { border-bottom: 1px solid var(--jp-border-color1, #bbb); }
.sfh pre { white-space: pre-wrap; margin: 0; padding: 6px; font-size: 12px;
  background: var(--jp-layout-color2, #eee); }
.sfh .widget-checkbox { margin: 0 6px; align-items: center; }
.sfh .widget-checkbox input { vertical-align: middle; }
.sfh .sfh-tools { width: auto; margin: 0; }
.sfh .sfh-tools .widget-toggle-button { width: auto; }
.sfh .sfh-plots > .sfh-wrap button { padding: 0 6px; }
.sfh .js-plotly-plot { min-width: 0; }
.sfh .shapelayer path { pointer-events: none !important; }
.sfh .shapelayer [drag-helper] > path { pointer-events: stroke !important; }
.sfh-key { font-size: 12px; text-align: center; }
.sfh-path { color: var(--jp-ui-font-color2, #666); font-size: 11px; }
.sfh .sfh-browser select { height: auto; }
.sfh-rows { overflow-x: auto; font-size: 11px; white-space: nowrap; }
.sfh-numbers { padding-left: 10px; }
.sfh-numbers table { font-size: 12px; }
.sfh-count { text-align: center; font-weight: bold; }
.sfh-hint { color: var(--jp-ui-font-color2, #666); font-size: 12px; }
.sfh-good, .sfh-warn { padding: 3px 8px; border-left: 4px solid #0072B2; background: #0072B214; }
.sfh-warn { border-color: #E69F00; background: #E69F0022; }
.sfh-blank { aspect-ratio: 3.6 / 3; display: grid; place-items: center; text-align: center;
  color: var(--jp-ui-font-color2, #666); }
</style>"""


def text(lines: str | Iterable[str], kind: str = "text") -> str:
    """Lines of plain text in the style "text", "hint", "good", "warn", "blank" or "path"."""
    lines = lines.splitlines() if isinstance(lines, str) else lines
    body = "<br>".join(html.escape(x if kind == "path" else in_controls(x)) for x in lines if x)
    return f'<div class="sfh-{kind}">{body}</div>' if body else ""


def key(colours: dict[str, str], mark: str = "&mdash;") -> str:
    """A legend."""
    items = (
        f'<b style="color:{x}">{mark}</b>&nbsp;{html.escape(name)}' for name, x in colours.items()
    )
    return " &nbsp; ".join(items) or "&nbsp;"


def code(source: str) -> str:
    return f"<pre>{html.escape(source)}</pre>"


def folded(title: str, content: str) -> str:
    """`content` is HTML from this module."""
    return f"<details><summary>{html.escape(title)}</summary>{content}</details>"


def table(frame: pd.DataFrame) -> str:
    return frame.to_html(index=False, border=0, escape=True, float_format="{:.5g}".format)


def failure(error: Exception) -> str:
    """The message of an input error. Any other error is a bug, and comes with its traceback."""
    if isinstance(error, InputError | OSError):
        return text(str(error), "warn")
    trace = code("".join(traceback.format_exception(error)))
    head = text(f"sfhlab failed with {type(error).__name__}: {error}", "warn")
    return head + folded("Traceback, for a bug report", trace)


def named(widget: Any, name: str) -> Any:
    """Give a widget the CSS class sfh-NAME."""
    widget.add_class(f"sfh-{name}")
    return widget


def hint(words: str) -> w.HTML:
    return w.HTML(text(words, "hint"))


def button(label: str, action: Callable[[], object], about: str, **options: Any) -> w.Button:
    widget = w.Button(description=label, tooltip=about, **options)
    widget.on_click(lambda _: action())
    return widget


def visible(widget: Any, shown: object) -> None:
    widget.layout.display = None if shown else "none"


class Picture(w.Image):
    """An image that takes no room while it is empty."""

    def __init__(self, name: str) -> None:
        super().__init__(format="png", layout={"display": "none"})
        named(self, name)

    def show(self, png: bytes = b"") -> None:
        self.value = png
        visible(self, png)
