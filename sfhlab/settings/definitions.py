"""Every choice in a fit, in one flat record that Python, the CLI, YAML and widgets share."""

import difflib
import inspect
from collections.abc import Mapping, Sequence
from dataclasses import Field, dataclass, field, fields
from typing import Any, ClassVar

from sfhlab.settings.kinds import (
    AGES,
    EXTRA_BURSTS,
    FLAG,
    FREE,
    PAIR,
    PATH,
    SPAN,
    SYSTEMS,
    TABLE,
    TEXT,
    TEXTS,
    Kind,
    choice,
    within,
)
from sfhlab.settings.presets import PRESETS
from sfhlab.support.errors import InputError
from sfhlab.support.flags import flag

Free = float | str  # fixed, "LO:HI" or "MEAN+-SD"
Texts = Sequence[str]  # kept as a tuple
PER_REGION = ("av", "differential_av", "distance_modulus")
METALLICITIES = ("mh", "feh", "z")  # three ways to give one thing


def replaced_by(changes: Mapping[str, Any]) -> dict[str, Any]:
    """Blanks for the settings of an earlier metallicity, if `changes` give it in another way."""
    if not (given := [name for name in METALLICITIES if not _is_blank(changes.get(name))]):
        return {}
    others = [*METALLICITIES, *(() if "feh" in given else ("alpha_fe",))]
    return {name: None for name in others if name not in changes}


def type_hint(setting: Field[Any]) -> str:
    return setting.metadata["kind"].hint + (" | None" if setting.default is None else "")


def parameter_docs(owner: Any, title: str, listed: Sequence[Field[Any]]) -> str:
    """The docstring of `owner`, and a numpydoc section that lists these settings."""
    entries = [f"{s.name} : {type_hint(s)}\n    {s.metadata['about']}" for s in listed]
    return "\n".join([inspect.getdoc(owner) or "", "", title, "-" * len(title), *entries])


def _is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, str) and not value.strip())


def _setting(default: Any, kind: Kind, group: str, about: str) -> Any:
    return field(default=default, metadata={"kind": kind, "group": group, "about": about})


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Every choice in a fit. A dict of the same names serves wherever this does.

    The distance, the extinction, the metallicity and others that docs/settings.md lists take a
    number to fix them, "LO:HI" for a uniform prior, or "MEAN+-SD" for a Gaussian one.

    Examples
    --------
    >>> sfhlab.Settings(preset="cluster", distance_modulus="6.35+-0.1", av="0:1", mh=0)
    """

    # fmt: off
    preset: str | None = _setting(None, choice(*PRESETS), "model",
        "cluster or galaxy: priors that suit that kind of object, for whatever is not set")

    axes: Texts = _setting((), TEXTS, "data",
        "NAME[=COLUMN[,ERROR]]: a filter or a colour FILTER-FILTER; columns by name or from 1")
    table: str | None = _setting(None, TEXT, "data", "the name or number of one in several")
    where: Texts = _setting((), TEXTS, "data",
        "keep the rows that meet a condition, such as 'SNR > 4' or 'inside X,Y: x y, x y, x y'")
    max_error: float = _setting(1.0, within(0.001, 9), "data",
        "drop stars with a larger error, in mag")
    id_column: str | None = _setting(None, TEXT, "data", "the stars' names, if not found")
    position_columns: Texts = _setting((), TEXTS, "data", "the two position columns, if not found")
    membership: str | None = _setting(None, TEXT, "data",
        "the column of each star's prior probability of belonging, as a fraction or in per cent")
    counts: str | None = _setting(None, TEXT, "data",
        "the column of counts, if the table is of cells and that is not found")
    system: str | None = _setting(None, SYSTEMS, "data",
        "vega, ab or st, or FILTER=SYSTEM for each; by default what the file says, or the custom")
    parallax: str | None = _setting(None, TEXT, "data",
        "COLUMN[,ERROR] in mas: each star at its own distance, with cuts on absolute magnitudes")
    parallax_offset: float | None = _setting(None, within(-1, 1), "data",
        "subtracted from each parallax, in mas; by default that of the Gaia release, if it shows")
    missing: Texts = _setting((), TEXTS, "data",
        "FILTER[=LIMIT]: keep the stars that lack it; they are fainter than LIMIT, or not measured")

    cuts: Texts = _setting((), TEXTS, "selection",
        "NAME=LO:HI in apparent mag; either end may be empty")
    exclude: Texts = _setting((), TEXTS, "selection",
        "NAME=LO:HI,NAME=LO:HI: a box of the CMD to leave out")
    polygons: Texts = _setting((), TEXTS, "selection",
        "'inside NAME,NAME: x y, x y, x y' keeps a polygon of the CMD, and 'outside' leaves it out")
    completeness_limit: Free | None = _setting(None, FREE, "selection",
        "the magnitude at which a sigmoid completeness is one half")
    completeness_scale: Free = _setting(0.2, FREE, "selection", "the sigmoid's scale, in mag")
    completeness_table: str | None = _setting(None, PATH, "selection",
        "a file of magnitude and completeness, or MAG:FRACTION,MAG:FRACTION,...")
    completeness_filter: str | None = _setting(None, TEXT, "selection",
        "the filter of the sigmoid, table and error law; by default the first magnitude axis")
    free_laws: bool | None = _setting(None, FLAG, "selection",
        "infer errors and completeness where nothing gives them; by default for binned CMDs")
    fakes: str | None = _setting(None, TABLE, "selection",
        "artificial stars, which then give the errors and the completeness")
    fakes_table: str | None = _setting(None, TEXT, "selection", "their table, in a file of several")
    fakes_sign: str = _setting("out-in", choice("out-in", "in-out"), "selection",
        "the sign of their differences")
    fakes_columns: Texts = _setting((), TEXTS, "selection",
        "FILTER=IN,OUT: their columns, if not found")

    distance_modulus: Free | None = _setting(None, FREE, "model", "true distance modulus, in mag")
    av: Free = _setting(0.0, FREE, "model", "extinction A_V, in mag")
    mh: Free | None = _setting(None, FREE, "model",
        "metallicity [M/H], of all the metals; in the halo it is 0.2 to 0.3 dex above [Fe/H]")
    feh: Free | None = _setting(None, FREE, "model",
        "metallicity as [Fe/H], which spectra give, instead of mh; alpha_fe converts it to [M/H]")
    alpha_fe: float = _setting(0.0, within(-0.4, 0.8), "model",
        "[alpha/Fe], with feh: about 0 in the disc, and 0.3 to 0.4 in the halo")
    z: Free | None = _setting(None, FREE, "model", "metallicity as a mass fraction, instead of mh")
    chemistry: str = _setting("single", choice("single", "rising", "bursts"), "model",
        "one [M/H]; one rising with time; or one for each burst. For those two, mh is the range")
    rv: float = _setting(3.1, within(2.3, 5.6), "model", "R_V of the extinction law")
    differential_av: Free = _setting(0.0, FREE, "model",
        "each star has extra extinction, uniform from 0 to this")
    young_av: float = _setting(0.0, within(0, 5), "model",
        "stars under 40 Myr have further extinction, uniform from 0 to this; it fades by 100 Myr")
    depth_pc: Free = _setting(0.0, FREE, "model",
        "the standard deviation of the stars' distances, in pc")
    imf: str = _setting("kroupa", TEXT, "model",
        "kroupa, salpeter, chabrier, or a power law's slope (2.35 for Salpeter)")
    imf_tilt: Free = _setting(0.0, FREE, "model",
        "added to the IMF's slopes; negative if low-mass stars have been lost")
    binary_fraction: Free = _setting(0.0, FREE, "model",
        "the share of systems that are unresolved pairs")
    mass_ratio_slope: float = _setting(0.0, within(-0.9, 10), "model",
        "mass ratios have a density proportional to ratio ** slope")
    stragglers: Free = _setting(0.0, FREE, "model",
        "blue stragglers: roughly their number over that of the stars just below the turn-off")
    model_error: float | None = _setting(None, within(0, 10), "model",
        "the scale of the models' coherent error; by default 1, or 0 for simulated stars")
    library: str | None = _setting(None, choice("parsec", "mist", "basti", "all"), "model",
        "parsec, mist, basti, or all to combine them; by default parsec, or mist if metal-poor")
    isochrones: str | None = _setting(None, PATH, "model",
        "a file or folder of isochrones, instead of a built-in library")
    filter_curves: Texts = _setting((), TEXTS, "model", "NAME=FILE: a filter of your own")
    regions: str | None = _setting(None, TEXT, "model",
        "a column of labels, rings:N, rings:R1,R2,..., grid:NXxNY or polygons: see docs/regions.md")
    centre: str | None = _setting(None, PAIR, "model",
        "X,Y of the rings, in the positions' units; by default the densest place")
    ellipse: str | None = _setting(None, PAIR, "model",
        "RATIO,ANGLE of elliptical rings: minor over major axis, and position angle in degrees")
    per_region: Texts = _setting((), TEXTS, "model",
        "av, differential_av or distance_modulus: each region has its own")

    likelihood: str = _setting("auto", choice("auto", "L1", "L2"), "likelihood",
        "whose errors blur the model: see docs/method.md")
    cut_model: bool = _setting(False, FLAG, "likelihood",
        "cut the model before blurring it, as the paper does; this is biased")
    error_law: str | None = _setting(None, PATH, "likelihood",
        "errors by magnitude: a constant, 'paper', MAG:ERROR,MAG:ERROR,... or a file of them")
    error_floor: float | None = _setting(None, within(0, 1), "likelihood",
        "added in quadrature to every error; by default 0.03 mag")
    effective_stars: float | None = _setting(None, within(0, 1e12), "likelihood",
        "trust the models no further than this many stars could; by default 500, or 10,000 for a "
        "galaxy whose red clump is seen, or 0 (no limit) for exact models")
    outliers: bool = _setting(True, FLAG, "likelihood", "allow for stars that no model explains")
    field: str | None = _setting(None, TABLE, "likelihood", "a catalogue of a control field")
    field_table: str | None = _setting(None, TEXT, "likelihood", "its table, in a file of several")
    field_where: Texts = _setting((), TEXTS, "likelihood",
        "its own conditions on position; without field, it is these rows of the catalogue")
    field_axes: Texts = _setting((), TEXTS, "likelihood", "its axes, if its columns differ")
    field_area_ratio: float | None = _setting(None, within(1e-3, 1e6), "likelihood",
        "its area over the catalogue's; by default it is estimated from the CMD")
    model_field: bool = _setting(False, FLAG, "likelihood",
        "without a control field, allow for field stars of all ages at about the same distance")
    blue_branch: bool = _setting(False, FLAG, "likelihood",
        "allow for a blue horizontal branch that the models lack, if [M/H] can be under -1")
    foreground: bool = _setting(False, FLAG, "likelihood",
        "allow for dwarfs of the Milky Way in front of a galaxy")
    bin_myr: float = _setting(1.0, within(0.05, 1000), "likelihood", "the narrowest age bin")
    bin_growth: float = _setting(0.02, within(0, 0.5), "likelihood",
        "older bins are this fraction of their age wide")
    cells: bool | None = _setting(None, FLAG, "likelihood",
        "merge stars into weighted cells; by default only for large catalogues")

    max_bursts: int = _setting(10, within(1, 50, True), "prior", "the most bursts, M_max")
    extra_bursts: float | str = _setting(1.0, EXTRA_BURSTS, "prior",
        "the prior on M: M - 1 is Poisson with this mean; or paper, for 1 / M!; or uniform")
    time_prior: str = _setting("uniform", choice("uniform", "log"), "prior",
        "burst times are uniform in age, or in log(age + 100 Myr)")
    time: tuple[float, float] | None = _setting(None, SPAN, "prior",
        "LO:HI of burst times in Myr; by default the ages that put stars inside the cuts")
    width: tuple[float, float] | None = _setting(None, SPAN, "prior",
        "LO:HI of burst widths in Myr; by default from 1 to the span of the times")
    relative_width: tuple[float, float] | None = _setting(None, SPAN, "prior",
        "LO:HI of a burst's width over (its time + 10 Myr), unless width is given")
    alpha: float = _setting(1.0, within(0.05, 100), "prior",
        "the Dirichlet concentration of the mass fractions")
    alpha_spread: float = _setting(0.0, within(0, 2), "prior",
        "if positive, alpha is free, with this standard deviation in ln(alpha)")
    shape: str = _setting("gaussian", choice("gaussian", "exponential", "rectangle"), "prior",
        "the shape of a burst")

    steps: int | None = _setting(None, within(100, 1e11, True), "sampler",
        "steps per chain; by default until converged")
    ess: int | None = _setting(None, within(20, 20_000, True), "sampler",
        "the effective size to run for; by default 400, or 100 with anything free")
    burn: int | None = _setting(None, within(0, 1e10, True), "sampler", "steps to discard")
    chains: int = _setting(4, within(1, 64, True), "sampler", "the number of chains")
    moves: str = _setting("tuned", choice("tuned", "paper"), "sampler", "the set of moves")
    seed: int | None = _setting(None, within(0, 2**53, True), "sampler",
        "by default a fresh one, which the result records")
    age_bins: str | None = _setting(None, AGES, "sampler",
        "the ages in Myr between which to report mean rates, such as 0,100,1000,14000")
    quick: bool = _setting(False, FLAG, "sampler",
        "a first look in seconds, from short chains on a coarse model; not to be quoted")
    # fmt: on

    _given: ClassVar[frozenset[str]]  # the names that the user set, which no preset overrides

    def __new__(cls, *_: Any, **values: Any) -> "Settings":
        settings = super().__new__(cls)
        given = frozenset(name for name, value in values.items() if not _is_blank(value))
        object.__setattr__(settings, "_given", given)
        return settings

    def __post_init__(self) -> None:
        for setting in fields(self):  # the preset is the first of them
            value, kind = getattr(self, setting.name), setting.metadata["kind"]
            try:
                value = kind.read(value) if setting.name in self._given else self._usual(setting)
            except (ValueError, TypeError, OverflowError):
                shown = f"a {type(value).__name__}" if "\n" in repr(value) else f"{value!r:.200}"
                # YAML reads 1:30 as the number 90.
                quotes = " In YAML, put it in quotes." * (kind is SPAN and isinstance(value, int))
                raise InputError(
                    f"The setting {setting.name} is {shown}. Give {kind.expected}.{quotes}"
                ) from None
            object.__setattr__(self, setting.name, value)
        if len(given := [name for name in METALLICITIES if getattr(self, name) is not None]) > 1:
            raise InputError(
                f"Both {given[0]} and {given[1]} give the metallicity. Keep one of them."
            )
        for name in ("width", "relative_width"):
            if (span := getattr(self, name)) and not span[0]:
                raise InputError(
                    f"{flag(name)} starts at 0, but widths are uniform in their log. Start it "
                    f"above 0, as in {span[1] / 100:g}:{span[1]:g}."
                )
        if self.alpha_fe and self.feh is None:
            raise InputError("The setting alpha_fe converts [Fe/H]. Give that as feh, not mh or z.")
        if self.library and self.isochrones:
            raise InputError("Both library and isochrones give the models. Keep one of them.")
        if unknown := set(self.per_region) - set(PER_REGION):
            raise InputError(
                f"The setting per_region has {min(unknown)!r}. Give any of {', '.join(PER_REGION)}."
            )
        object.__setattr__(self, "per_region", tuple(dict.fromkeys(self.per_region)))

    def _usual(self, setting: Field[Any]) -> Any:
        """The value of a setting that is not given: the preset's, or else its default."""
        if setting.name == "distance_modulus" and self.parallax:
            return 0.0  # the magnitudes are absolute
        return PRESETS.get(self.preset or "", {}).get(setting.name, setting.default)

    @property
    def _is_galaxy(self) -> bool:
        return self.preset == "galaxy" or (self.preset is None and self.chemistry == "rising")

    @property
    def from_preset(self) -> dict[str, Any]:
        """The settings that have the preset's value."""
        offered = PRESETS.get(self.preset or "", {})
        return {name: value for name, value in offered.items() if getattr(self, name) == value}

    @classmethod
    def of(cls, base: "Settings | Mapping[str, Any] | None" = None, **changes: Any) -> "Settings":
        """Settings with some values changed.

        Parameters
        ----------
        base : Settings or dict, optional
            The values to start from.
        **changes
            The new values. An unknown name is refused with the nearest one.

        Returns
        -------
        Settings
            A new object.

        Examples
        --------
        >>> sfhlab.Settings.of(result.settings, av=0.3)
        """
        if isinstance(base, Settings):
            base = {name: getattr(base, name) for name in base._given}
        values = {**(base or {}), **changes}
        known = [setting.name for setting in fields(cls)]
        for name in values.keys() - known:
            nearest = difflib.get_close_matches(str(name).lower(), known, 1, 0.5)
            remedy = f"Did you mean {nearest[0]}?" if nearest else "See docs/settings.md."
            raise InputError(f"There is no setting {name!r}. {remedy}")
        return cls(**values)

    def to_dict(self, *, changed: bool = False) -> dict[str, Any]:
        """The settings as plain values, which suit JSON and YAML.

        Parameters
        ----------
        changed : bool
            Give only those that differ from their defaults and the preset's.

        Returns
        -------
        dict
            The values, by name.

        Examples
        --------
        >>> result.settings.to_dict(changed=True)
        """
        return {
            setting.name: list(value) if isinstance(value, tuple) else value
            for setting in fields(self)
            if (value := getattr(self, setting.name)) != self._usual(setting) or not changed
        }

    def differences(self, other: "Settings") -> set[str]:
        """The groups of settings in which two sets differ.

        Parameters
        ----------
        other : Settings
            The set to compare with.

        Returns
        -------
        set of str
            Of "data", "selection", "model", "likelihood", "prior" and "sampler".

        Examples
        --------
        >>> result.settings.differences(sfhlab.Settings())
        """
        return {
            setting.metadata["group"]
            for setting in fields(self)
            if getattr(self, setting.name) != getattr(other, setting.name)
        }


Settings.__doc__ = parameter_docs(Settings, "Parameters", fields(Settings))
Given = Settings | Mapping[str, Any] | None  # settings, as the calls take them
