"""A result in words, as text and as HTML."""

import base64
import html
import io
import math

import pandas as pd

from sfhlab import plots
from sfhlab.summaries.bursts import QUANTITIES
from sfhlab.summaries.fitted import Fitted

HEADINGS = {
    "time_myr": "time (Myr)",
    "width_myr": "width (Myr)",
    "fraction": "mass fraction",
    "median_age_myr": "median age (Myr)",
    "mass_formed_msun": "mass formed (Msun)",
    "av": "A_V (mag)",
    "mh": "[M/H]",
    "z": "Z",
}


def with_interval(mode: float, lo: float, hi: float) -> str:
    """Such as `30.1 (28.9 to 31.0)`, to two figures of the interval's width."""
    if math.isclose(lo, hi):
        return f"{mode:,.6g}"
    digits = 1 - math.floor(math.log10(max(hi - lo, 1e-4 * abs(mode), 1e-6)))

    def shown(x: float) -> str:
        places = digits
        if digits < 0 and x > 0:  # a lower end far below the width keeps two figures of its own
            places = max(digits, min(1 - math.floor(math.log10(x)), 0))
        return f"{round(x, places):,.{max(places, 0)}f}"

    texts = map(shown, (mode, lo, hi))
    return "{} ({} to {})".format(*texts)


def readable_bursts(found: Fitted, m: int | None = None) -> pd.DataFrame:
    table = found.bursts(m)
    columns = {
        heading(name): list(map(with_interval, *(table[name + end] for end in ("", "_lo", "_hi"))))
        for name in QUANTITIES
    }
    return pd.DataFrame({"burst": table["burst"], **columns})


def _fixed(found: Fitted) -> list[str]:
    values = {name: getattr(found.settings, name) for name in ("distance_modulus", "av", "mh", "z")}
    fixed = [f"{heading(name)} {x:g}" for name, x in values.items() if isinstance(x, float)]
    return [f"fixed: {', '.join(fixed)}"] if fixed else []


def heading(name: str) -> str:
    return HEADINGS.get(name, name.replace("_", " "))


def left_out(found: Fitted) -> list[str]:
    return [f"Left out {n:,}: {why}." for why, n in found.provenance["dropped"].items() if n]


def headlines(found: Fitted) -> list[str]:
    origin, chances = found.provenance, found.p_bursts().set_index("bursts")["probability"]
    mark = " (simulated)" if found.label and found.label != origin["catalog"] else ""
    return [
        f"{origin['catalog']}{mark}: {origin['stars_used']:,} of {origin['stars_read']:,} stars, "
        "ages {:.5g} to {:.5g} Myr, seed {}".format(
            *found.posterior.prior.time, found.posterior.seed
        ),
        *_fixed(found),
        "P(M): " + ", ".join(f"{m}: {p:.2f}" for m, p in chances.items() if p >= 0.005),
        *(
            f"{heading(row['parameter'])}: " + with_interval(row["mode"], row["lo"], row["hi"])
            for row in found.parameters().to_dict("records")
        ),
    ]


def _caption(found: Fitted) -> str:
    return f"For M = {found.n_bursts}, the most probable (modes and shortest 68% intervals):"


def text(found: Fitted) -> str:
    table = readable_bursts(found).to_string(index=False)
    return "\n".join([*headlines(found), "", _caption(found), table, "", found.verdict])


def page(found: Fitted) -> str:
    def lines(items: list[str] | tuple[str, ...]) -> str:
        return "<br>".join(html.escape(item) for item in items)

    image = io.BytesIO()
    plots.overview(found).savefig(image, format="png", dpi=110)
    (title, *numbers), assumed = headlines(found), [*left_out(found), *found.notes]
    colour = "#0072B2" if found.converged and not found.warnings else "#E69F00"
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{html.escape(title)}</b></p>'
        f'<p style="border-left:4px solid {colour};padding-left:.6em">'
        f"{lines(found.verdict.splitlines())}</p>"
        '<img alt="The history, P(M) and the classified CMD" style="max-width:100%" '
        f'src="data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}">'
        f"<p>{lines(numbers)}</p><p>{_caption(found)}</p>"
        f"{readable_bursts(found).to_html(index=False, border=0)}"
        f"<details><summary>What was assumed</summary>{lines(assumed)}</details></div>"
    )
