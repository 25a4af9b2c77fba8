"""A paragraph of methods that is true of one fit, in LaTeX, and the references that it cites."""

import math
import re
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path

from sfhlab.parameters import Parameter
from sfhlab.photometry.polygon import FORM, Polygon
from sfhlab.photometry.regions import kind_of
from sfhlab.readers.parallax import MIN_SIGNAL_TO_NOISE
from sfhlab.results.latex import with_symbols
from sfhlab.results.summary_json import FORMAT
from sfhlab.sampler.regions import MEAN_CONTRAST
from sfhlab.settings.definitions import METALLICITIES
from sfhlab.stellar.imf import LIMITS
from sfhlab.stellar.libraries import LIBRARIES
from sfhlab.stellar.metallicity import mh_over_feh
from sfhlab.summaries.age_scale import total_dex
from sfhlab.summaries.episodes import DIP, LEAST_SHARE, LEAST_STARS, SMOOTHING
from sfhlab.support.tex import escape
from sfhlab.tables.answer import reservations
from sfhlab.tables.fitted import Fitted

FIRST_HAMILTONIAN_FORMAT = 4
CITATIONS = {
    "parsec": "Bressan2012,Chen2014,Chen2015,Chen2019,Tang2014,Marigo2017,Pastorelli2019,"
    "Pastorelli2020",
    "mist": "Dotter2016,Choi2016,Paxton2011,Dotter2026,Bauer2026",
    "basti": "Hidalgo2018",
}
IMFS = {"kroupa": "Kroupa2001", "salpeter": "Salpeter1955", "chabrier": "Chabrier2003"}
# Each setting that can be fixed or free: its name and unit, and whether zero turns it off.
PARAMETERS = {
    "distance_modulus": ("the distance modulus", "~mag", False),
    "av": ("$A_V$", "~mag", False),
    "mh": ("[M/H]", "", False),
    "feh": ("[Fe/H]", "", False),
    "z": ("$Z$", "", False),
    "differential_av": ("the differential $A_V$", "~mag", True),
    "young_av": ("the further differential $A_V$ of young stars", "~mag", True),
    "depth_pc": ("the line-of-sight depth", "~pc", True),
    "binary_fraction": ("the binary fraction", "", False),
    "imf_tilt": ("a change in the IMF slope", "", True),
    "stragglers": ("the blue straggler fraction", "", True),
    "completeness_limit": ("the 50 per cent completeness limit", "~mag", False),
    "completeness_scale": ("the completeness width", "~mag", False),
}
CONTAMINANTS = {
    "field": "a model of the field stars",
    "young_field": "field stars of 0.05 to 1.5~Gyr at the same distance and extinction",
    "old_field": "such stars of 1.5 to 10~Gyr",
    "blue_branch": "a blue horizontal branch",
    "foreground": "Galactic foreground dwarfs",
    "outlier": "uniformly distributed outliers",
}


def paragraph(found: Fitted) -> str:
    """`methods.txt`. Its citations are natbib's."""
    model = (_models, _parameters, _contaminants, _prior, _regions)
    parts = (_data, _parallaxes, _errors, *model, _sampler, _intervals)
    text = " ".join(sentence for part in parts for sentence in part(found))
    return textwrap.fill(text, 100, break_long_words=False, break_on_hyphens=False) + "\n"


def references(text: str) -> str:
    """`references.bib`: an entry for each key that `text` cites."""
    cited = {key for keys in re.findall(r"\\cite[pt]\{(.+?)\}", text) for key in keys.split(",")}
    known = Path(__file__).with_name("references.bib").read_text(encoding="utf-8")
    entries = {m[1]: m[0] for m in re.finditer(r"^@\w+\{(\w+),.+?^\}\n", known, re.S | re.M)}
    return "\n".join(entries[key] for key in sorted(cited))


def _listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def _data(found: Fitted) -> Iterator[str]:
    origin, settings, magnitudes = found.provenance, found.settings, found._arrays["cmd"][:, 0]
    names = [escape(name) for name in found._arrays["cmd_names"]]
    yield (
        f"We inferred the star formation history of {origin['stars_used']:,} "
        f"{'simulated ' * found._simulated}stars from {escape(origin['catalog'])} with sfhlab "
        rf"{escape(origin['versions']['sfhlab'])}, which implements the method of "
        r"\citet{Walmswell2013}."
    )
    yield (
        f"We fitted {_listed(names)}, for stars from ${magnitudes.min():.1f}$ to "
        f"${magnitudes.max():.1f}$~mag in {names[0]}."
    )
    rules = [
        *map(_briefly, settings.where),
        *map(_cut, settings.cuts),
        *map(_briefly, settings.polygons),
    ]
    rules += [f"outside {box}" for box in settings.exclude]
    if rules:
        yield f"The selection was: {escape('; '.join(rules))}."
    for name, _, limit in (text.partition("=") for text in settings.missing):
        span = f"magnitudes fainter than ${escape(limit)}$" if limit else "that magnitude"
        yield f"For stars without {escape(name)}, the likelihood was integrated over {span}."
    if found.likelihood.counts is not None:
        yield f"The stars were binned in {len(found.likelihood.counts):,} cells."


def _parallaxes(found: Fitted) -> Iterator[str]:
    if not found.settings.parallax:
        return
    yield "Magnitudes and cuts are absolute: each star was put at the inverse of its parallax."
    if noted := re.search(
        r"An offset of (\S+) mas was (.*?Lindegren et al. (\d+))?", " ".join(found.notes)
    ):
        cited = rf" \citep{{Lindegren{noted[3]}}}" if noted[3] else ""
        yield f"An offset of ${noted[1]}$~mas{cited} was first subtracted from each parallax."
    if not found.stars["modulus_error"].any():
        yield "Parallaxes were taken as exact, and those that were not positive were left out."
    else:
        yield (
            "The error of its distance modulus was shared by all its magnitudes, and parallaxes "
            f"under {MIN_SIGNAL_TO_NOISE} times their error were left out."
        )


def _briefly(condition: str) -> str:
    """A polygon without its corners, which the settings keep."""
    return Polygon.parse(condition).brief if FORM.fullmatch(condition) else condition


def _cut(cut: str) -> str:
    """`G=:13` as `G < 13`."""
    name, _, limits = cut.partition("=")
    lo, _, hi = limits.partition(":")
    return " < ".join(filter(None, map(str.strip, (lo, name, hi))))


def _errors(found: Fitted) -> Iterator[str]:
    settings, free = found.settings, found.posterior.parameters
    # A note has the floor that was used, which can differ from the setting.
    noted = re.search(r"error floor of ([\d.]+) mag", " ".join(found.notes))
    floor = float(noted[1]) if noted else settings.error_floor
    if settings.fakes:
        errors = "came from artificial stars"
    elif settings.error_law:
        errors = f"followed the law `{escape(Path(settings.error_law).name)}'"
    elif any(name.startswith("e_") for name in found.stars):
        errors = "came from the catalogue"
    else:
        errors = "were inferred in the fit" if found.fitness.inferred else "were not given"
    added = f", and a floor of {floor:g}~mag was added in quadrature" if floor else ""
    yield f"Photometric errors {errors}{added}."
    sources = {
        "from the artificial stars": settings.fakes,
        "from a table": settings.completeness_table,
        "as a sigmoid in magnitude": settings.completeness_limit is not None,
        "as a fitted sigmoid in each filter": any(k.startswith("half_complete") for k in free),
    }
    used = [words for words, given in sources.items() if given]
    yield f"Completeness was taken {_listed(used or ['as 100 per cent within the selection'])}."


def _models(found: Fitted) -> Iterator[str]:
    settings, described = found.settings, found.provenance["models"]
    names = [name for name, own in LIBRARIES.items() if f"{own.title} (built in)" in described]
    titles = [LIBRARIES[name].title + rf" \citep{{{CITATIONS[name]}}}" for name in names]
    if not names:
        yield f"The isochrones were {escape(described)}."
    elif found.libraries:
        yield f"We fitted the isochrones of {_listed(titles)}, and pooled the draws equally."
    else:
        yield f"The isochrones were those of {_listed(titles)}."
    if {"mist", "basti"} & set(names) or any("From model spectra" in x for x in found.notes):
        yield r"Synthetic magnitudes used the model spectra of \citet{Kurucz1992,Husser2013}."
    if any(note.startswith("Synthesised from") for note in found.notes):
        yield "Filters that the isochrones lack were interpolated from their UBVRIJHK and ugriz."
    imf = f"a power-law initial mass function (IMF) of slope {escape(settings.imf)}"
    if (name := settings.imf.strip().lower()) in IMFS:
        imf = rf"the {name.title()} initial mass function (IMF) \citep{{{IMFS[name]}}}"
    yield (
        rf"We assumed {imf} from {LIMITS[0]:g} to {LIMITS[1]:g}~$M_\odot$, and the extinction law "
        rf"of \citet{{Gordon2023}} with $R_V = {settings.rv:g}$."
    )
    if len(found.offsets()):
        yield (
            "We marginalised over temperature-dependent offsets of the isochrones in each filter, "
            "to allow for errors of the models."
        )
    if stars := found.likelihood.effective_stars:
        yield (
            r"Since the models are imperfect we coarsened the posterior \citep{Miller2019}: the "
            f"likelihood was raised to the power {found.likelihood.power:.2g}, so that "
            f"{'the smallest region' if found.likelihood.regions > 1 else 'the catalogue'} counted "
            f"for no more than {stars:,.0f} stars."
        )
    if any("offsets are calibrated" in note for note in found.notes):
        yield "For cool dwarfs their prior was calibrated on the Pleiades, Praesepe and the Hyades."


def _parameters(found: Fitted) -> Iterator[str]:
    settings, fixed, free = found.settings, [], []
    unused = {"completeness_scale"} if settings.completeness_limit is None else set()
    if (chemistry := found._chemistry) is not None:
        unused |= set(METALLICITIES)
        kind = "Each burst had its own [M/H]"
        if settings.chemistry == "rising":
            kind = "[M/H] followed a fitted relation that rises with time, with an intrinsic spread"
        yield f"{kind}, between ${chemistry.lo:.3g}$ and ${chemistry.hi:.3g}$."
    for name, (words, unit, optional) in PARAMETERS.items():
        if (given := getattr(settings, name)) is None or name in unused:
            continue
        if name == "distance_modulus" and settings.parallax:
            words, optional = "a zero point of the distance moduli", True
        words += " of each region" * (name in settings.per_region)
        if math.isfinite((prior := Parameter.parse(given)).sd):
            free.append(rf"{words} (Gaussian, ${prior.mean:g} \pm {prior.sd:g}${unit})")
        elif prior.free:
            free.append(f"{words} (uniform, ${prior.lo:g}$ to ${prior.hi:g}${unit})")
        elif prior.mean or not optional:
            fixed.append(f"{words} at ${prior.mean:g}${unit}")
    if fixed:
        yield f"We fixed {_listed(fixed)}."
    if free:
        yield f"We fitted, with priors truncated to the allowed range, {_listed(free)}."
    if settings.feh is not None:
        yield (
            rf"For [$\alpha$/Fe] $= {settings.alpha_fe:g}$ we used scaled-solar isochrones of "
            rf"[M/H] = [Fe/H] ${mh_over_feh(settings.alpha_fe):+.2f}$ \citep{{Salaris2005}}."
        )


def _contaminants(found: Fitted) -> Iterator[str]:
    control = found.settings.field or found.settings.field_where
    known = CONTAMINANTS | ({"field": "field stars from a control field"} if control else {})
    names = [component.name.replace(" ", "_") for component in found.likelihood.components]
    if names:
        listed = _listed([known.get(name, escape(name)) for name in names])
        yield f"The likelihood also included {listed}."
    if found.likelihood.membership is not None:
        yield "Each star's membership probability was used as a prior."


def _prior(found: Fitted) -> Iterator[str]:
    prior = found.posterior.prior
    shape = {"gaussian": "Gaussian", "rectangle": "top-hat"}.get(prior.shape, prior.shape)
    number = "a uniform prior on $M$"
    if prior.extra_bursts == "paper":
        number = r"a prior $P(M) \propto 1 / M!$"
    elif prior.extra_bursts:
        number = f"a Poisson prior of mean {prior.extra_bursts:g} on $M - 1$"
    yield rf"The history was a sum of $M \le {prior.max_bursts}$ {shape} bursts, with {number}."
    ages = r"$\log(t + 100\,\mathrm{Myr})$" if prior.log_time else "$t$"
    widths = "from {:.5g} to {:.5g}~Myr".format(*prior.width)
    if prior.relative_width:
        widths = "from {:g} to {:g} times ".format(*prior.relative_width)
        widths += r"$(t + 10\,\mathrm{Myr})$"
    alpha = "a free concentration about" if prior.alpha_spread else "concentration"
    yield (
        f"Their ages $t$ had a prior uniform in {ages} from {prior.time[0]:.5g} to "
        f"{prior.time[1]:.5g}~Myr, their widths a log-uniform prior {widths}, and their mass "
        f"fractions a Dirichlet prior with {alpha} {prior.alpha:g}."
    )


def _regions(found: Fitted) -> Iterator[str]:
    if (count := found.likelihood.regions) == 1:
        return
    text, notes = str(found.settings.regions), " ".join(found.notes)
    how = f"by the labels in column {text}"
    if kind_of(text) != "labels":  # a note has the centre and the radii that were used
        noted = re.search(r"The regions are (.+?)\. Their stars", notes)
        how = noted[1] if noted else text
        how += f", with axis ratio and position angle {x}" if (x := found.settings.ellipse) else ""
    yield f"The stars were divided into {count} regions ({escape(how)}), which shared the bursts."
    yield (
        f"Each burst{' and each contaminant' * bool(found.likelihood.components)} had its own "
        "share in each region. The natural logarithms of those shares, relative to the regions' "
        "shares of the stars and less their mean, had an isotropic prior whose rms was "
        f"exponentially distributed with mean {MEAN_CONTRAST:g}."
    )
    if own := re.search(r"([1-9]\d*) of \d+ regions have their own artificial stars", notes):
        yield f"In {own[1]} of the regions, only the artificial stars that lay there were used."


def _sampler(found: Fitted) -> Iterator[str]:
    posterior, steps = found.posterior, ""
    if posterior.moving:
        steps = ", alternating with Metropolis--Hastings steps in the other parameters"
        if found.provenance.get("fitted_format", FORMAT) >= FIRST_HAMILTONIAN_FORMAT:
            steps = (
                r", alternating with Hamiltonian Monte Carlo \citep{Duane1987} with exact "
                "gradients for the other parameters"
            )
    elif set(PARAMETERS) & set(posterior.parameters):
        steps = ", with the free parameters tabulated on a grid"
    yield rf"We sampled the history by reversible-jump MCMC \citep{{Green1995}}{steps}."
    chains = len(posterior.n_bursts) // max(len(found.libraries), 1)
    run = f"We ran {chains} chain{'s' * (chains > 1)} of "
    run += f"{'at least ' * bool(found.libraries)}{posterior.steps:,} steps"
    run += " for each set of isochrones" * bool(found.libraries)
    r_hat, ess = found._tested["r_hat"].max(), found._tested["ess"].min()
    if math.isfinite(r_hat):
        run += (
            rf"; the largest rank-normalised $\hat{{R}}$ \citep{{Vehtari2021}} was {r_hat:.3f}, "
            f"and the smallest effective sample size {ess:,.0f}"
        )
    yield f"{run}."
    p = "< 0.001" if found.p_value < 0.001 else f"= {found.p_value:.2g}"
    yield f"A posterior predictive check of the counts in the CMD gave $p {p}$."
    yield from map(with_symbols, reservations(found))


def _intervals(found: Fitted) -> Iterator[str]:
    age = found.quoted()["median"].iloc[0]
    if not found.is_galaxy:
        episodes = found.episodes()
        age = episodes["peak_myr_median"][episodes["star_fraction_median"].idxmax()]
        yield (
            f"In each draw we counted as an episode every peak of the history, smoothed by "
            f"{SMOOTHING:g}~dex, from which it fell to {DIP:g} of its height on each side, and "
            f"which held at least {LEAST_STARS:g} stars and {100 * LEAST_SHARE:g} per cent of them."
        )
    yield (
        "We quote posterior medians with the 16th and 84th percentiles. The total error of an age "
        "also includes a log-normal error of the stellar models' age scale, which is "
        f"{total_dex(age, len(found.libraries) > 1):.2f}~dex at {float(f'{age:.2g}'):g}~Myr."
    )
    redshifts = r", and redshifts assume the cosmology of \citet{Planck2020}" * found.is_galaxy
    yield rf"Corner plots use corner.py \citep{{ForemanMackey2016}}{redshifts}."
