# Written by `make stub` from sfhlab/settings/definitions.py and the calls. Do not edit.
# ruff: noqa: E501
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path

from sfhlab.fitting.simulate import RegionalHistories
from sfhlab.histogram import fit_histogram as fit_histogram
from sfhlab.likelihood import Likelihood as Likelihood
from sfhlab.photometry.catalog import Catalog, Source
from sfhlab.problem import Problem
from sfhlab.readers import read_catalog as read_catalog
from sfhlab.results.result import Result as Result
from sfhlab.results.result import load as load
from sfhlab.sampler.odds import compare_shapes as compare_shapes
from sfhlab.sampler.posterior import Posterior as Posterior
from sfhlab.sampler.prior import Prior as Prior
from sfhlab.sampler.run import Progress
from sfhlab.sampler.run import sample as sample
from sfhlab.sampler.shapes import History
from sfhlab.settings import Settings as Settings
from sfhlab.settings.definitions import Given
from sfhlab.simulation.births import Enrichment
from sfhlab.support.errors import InputError as InputError
from sfhlab.workbench import Workbench as _Workbench

from . import datasets as datasets
from . import paper as paper
from . import parameters as parameters
from . import plots as plots
from . import report as report

__version__: str

def fit(
    catalog: Source | Problem,
    settings: Given = None,
    *,
    checkpoint: str | Path | None = None,
    progress: bool | None = None,
    callback: Callable[[Progress], bool | None] | None = None,
    preset: str | None = None,
    axes: str | Sequence[str] = (),
    table: str | float | None = None,
    where: str | Sequence[str] = (),
    max_error: float = 1.0,
    id_column: str | float | None = None,
    position_columns: str | Sequence[str] = (),
    membership: str | float | None = None,
    counts: str | float | None = None,
    system: str | Sequence[str] | dict[str, str] | None = None,
    parallax: str | float | None = None,
    parallax_offset: float | None = None,
    missing: str | Sequence[str] = (),
    cuts: str | Sequence[str] = (),
    exclude: str | Sequence[str] = (),
    polygons: str | Sequence[str] = (),
    completeness_limit: float | str | Sequence[float] | None = None,
    completeness_scale: float | str | Sequence[float] = 0.2,
    completeness_table: str | float | PathLike[str] | None = None,
    completeness_filter: str | float | None = None,
    free_laws: bool | None = None,
    fakes: Source | None = None,
    fakes_table: str | float | None = None,
    fakes_sign: str = "out-in",
    fakes_columns: str | Sequence[str] = (),
    distance_modulus: float | str | Sequence[float] | None = None,
    av: float | str | Sequence[float] = 0.0,
    mh: float | str | Sequence[float] | None = None,
    feh: float | str | Sequence[float] | None = None,
    alpha_fe: float = 0.0,
    z: float | str | Sequence[float] | None = None,
    chemistry: str = "single",
    rv: float = 3.1,
    differential_av: float | str | Sequence[float] = 0.0,
    young_av: float = 0.0,
    depth_pc: float | str | Sequence[float] = 0.0,
    imf: str | float = "kroupa",
    imf_tilt: float | str | Sequence[float] = 0.0,
    binary_fraction: float | str | Sequence[float] = 0.0,
    mass_ratio_slope: float = 0.0,
    stragglers: float | str | Sequence[float] = 0.0,
    model_error: float | None = None,
    library: str | None = None,
    isochrones: str | float | PathLike[str] | None = None,
    filter_curves: str | Sequence[str] = (),
    regions: str | float | None = None,
    centre: str | Sequence[float] | None = None,
    ellipse: str | Sequence[float] | None = None,
    per_region: str | Sequence[str] = (),
    likelihood: str = "auto",
    cut_model: bool = False,
    error_law: str | float | PathLike[str] | None = None,
    error_floor: float | None = None,
    effective_stars: float | None = None,
    outliers: bool = True,
    field: Source | None = None,
    field_table: str | float | None = None,
    field_where: str | Sequence[str] = (),
    field_axes: str | Sequence[str] = (),
    field_area_ratio: float | None = None,
    model_field: bool = False,
    blue_branch: bool = False,
    foreground: bool = False,
    bin_myr: float = 1.0,
    bin_growth: float = 0.02,
    cells: bool | None = None,
    max_bursts: int | float = 10,
    extra_bursts: float | str = 1.0,
    time_prior: str = "uniform",
    time: str | Sequence[float] | None = None,
    width: str | Sequence[float] | None = None,
    relative_width: str | Sequence[float] | None = None,
    alpha: float = 1.0,
    alpha_spread: float = 0.0,
    shape: str = "gaussian",
    steps: int | float | None = None,
    ess: int | float | None = None,
    burn: int | float | None = None,
    chains: int | float = 4,
    moves: str = "tuned",
    seed: int | float | None = None,
    age_bins: str | Sequence[float] | None = None,
    quick: bool = False,
) -> Result:
    """Infer the star formation history of a catalogue.

    Parameters
    ----------
    catalog : str, Path, DataFrame, astropy Table or Catalog
        The stars, in any format of docs/inputs.md. Or else what `prepare` returns: its likelihood
        is reused, and only the settings of the prior and the sampler can change.
    settings : Settings or dict, optional
        The settings. Each is also a keyword, which overrides this.
    checkpoint : str or Path, optional
        A file to which the run is saved as it goes, and from which it resumes.
    progress : bool, optional
        Show a progress bar. By default a terminal does, and elsewhere lines go to the log.
    callback : callable, optional
        Called a few times a second with the run's progress. It stops the run by returning True.

    Returns
    -------
    Result
        The posterior, with its tables and its verdict.

    Raises
    ------
    InputError
        If a file or a setting cannot be used.

    Examples
    --------
    >>> axes = ["ACS_WFC_F555W", "ACS_WFC_F814W"]
    >>> result = sfhlab.fit("stars.csv", axes=axes, distance_modulus=30.04, av="0:1", mh=0)
    >>> result.quoted()

    Other Parameters
    ----------------
    preset : str | None
        cluster or galaxy: priors that suit that kind of object, for whatever is not set
    axes : str | Sequence[str]
        NAME[=COLUMN[,ERROR]]: a filter or a colour FILTER-FILTER; columns by name or from 1
    table : str | float | None
        the name or number of one in several
    where : str | Sequence[str]
        keep the rows that meet a condition, such as 'SNR > 4' or 'inside X,Y: x y, x y, x y'
    max_error : float
        drop stars with a larger error, in mag
    id_column : str | float | None
        the stars' names, if not found
    position_columns : str | Sequence[str]
        the two position columns, if not found
    membership : str | float | None
        the column of each star's prior probability of belonging, as a fraction or in per cent
    counts : str | float | None
        the column of counts, if the table is of cells and that is not found
    system : str | Sequence[str] | dict[str, str] | None
        vega, ab or st, or FILTER=SYSTEM for each; by default what the file says, or the custom
    parallax : str | float | None
        COLUMN[,ERROR] in mas: each star at its own distance, with cuts on absolute magnitudes
    parallax_offset : float | None
        subtracted from each parallax, in mas; by default that of the Gaia release, if it shows
    missing : str | Sequence[str]
        FILTER[=LIMIT]: keep the stars that lack it; they are fainter than LIMIT, or not measured
    cuts : str | Sequence[str]
        NAME=LO:HI in apparent mag; either end may be empty
    exclude : str | Sequence[str]
        NAME=LO:HI,NAME=LO:HI: a box of the CMD to leave out
    polygons : str | Sequence[str]
        'inside NAME,NAME: x y, x y, x y' keeps a polygon of the CMD, and 'outside' leaves it out
    completeness_limit : float | str | Sequence[float] | None
        the magnitude at which a sigmoid completeness is one half
    completeness_scale : float | str | Sequence[float]
        the sigmoid's scale, in mag
    completeness_table : str | float | PathLike[str] | None
        a file of magnitude and completeness, or MAG:FRACTION,MAG:FRACTION,...
    completeness_filter : str | float | None
        the filter of the sigmoid, table and error law; by default the first magnitude axis
    free_laws : bool | None
        infer errors and completeness where nothing gives them; by default for binned CMDs
    fakes : Source | None
        artificial stars, which then give the errors and the completeness
    fakes_table : str | float | None
        their table, in a file of several
    fakes_sign : str
        the sign of their differences
    fakes_columns : str | Sequence[str]
        FILTER=IN,OUT: their columns, if not found
    distance_modulus : float | str | Sequence[float] | None
        true distance modulus, in mag
    av : float | str | Sequence[float]
        extinction A_V, in mag
    mh : float | str | Sequence[float] | None
        metallicity [M/H], of all the metals; in the halo it is 0.2 to 0.3 dex above [Fe/H]
    feh : float | str | Sequence[float] | None
        metallicity as [Fe/H], which spectra give, instead of mh; alpha_fe converts it to [M/H]
    alpha_fe : float
        [alpha/Fe], with feh: about 0 in the disc, and 0.3 to 0.4 in the halo
    z : float | str | Sequence[float] | None
        metallicity as a mass fraction, instead of mh
    chemistry : str
        one [M/H]; one rising with time; or one for each burst. For those two, mh is the range
    rv : float
        R_V of the extinction law
    differential_av : float | str | Sequence[float]
        each star has extra extinction, uniform from 0 to this
    young_av : float
        stars under 40 Myr have further extinction, uniform from 0 to this; it fades by 100 Myr
    depth_pc : float | str | Sequence[float]
        the standard deviation of the stars' distances, in pc
    imf : str | float
        kroupa, salpeter, chabrier, or a power law's slope (2.35 for Salpeter)
    imf_tilt : float | str | Sequence[float]
        added to the IMF's slopes; negative if low-mass stars have been lost
    binary_fraction : float | str | Sequence[float]
        the share of systems that are unresolved pairs
    mass_ratio_slope : float
        mass ratios have a density proportional to ratio ** slope
    stragglers : float | str | Sequence[float]
        blue stragglers: roughly their number over that of the stars just below the turn-off
    model_error : float | None
        the scale of the models' coherent error; by default 1, or 0 for simulated stars
    library : str | None
        parsec, mist, basti, or all to combine them; by default parsec, or mist if metal-poor
    isochrones : str | float | PathLike[str] | None
        a file or folder of isochrones, instead of a built-in library
    filter_curves : str | Sequence[str]
        NAME=FILE: a filter of your own
    regions : str | float | None
        a column of labels, rings:N, rings:R1,R2,..., grid:NXxNY or polygons: see docs/regions.md
    centre : str | Sequence[float] | None
        X,Y of the rings, in the positions' units; by default the densest place
    ellipse : str | Sequence[float] | None
        RATIO,ANGLE of elliptical rings: minor over major axis, and position angle in degrees
    per_region : str | Sequence[str]
        av, differential_av or distance_modulus: each region has its own
    likelihood : str
        whose errors blur the model: see docs/method.md
    cut_model : bool
        cut the model before blurring it, as the paper does; this is biased
    error_law : str | float | PathLike[str] | None
        errors by magnitude: a constant, 'paper', MAG:ERROR,MAG:ERROR,... or a file of them
    error_floor : float | None
        added in quadrature to every error; by default 0.03 mag
    effective_stars : float | None
        trust the models no further than this many stars could; by default 500, or 10,000 for a galaxy whose red clump is seen, or 0 (no limit) for exact models
    outliers : bool
        allow for stars that no model explains
    field : Source | None
        a catalogue of a control field
    field_table : str | float | None
        its table, in a file of several
    field_where : str | Sequence[str]
        its own conditions on position; without field, it is these rows of the catalogue
    field_axes : str | Sequence[str]
        its axes, if its columns differ
    field_area_ratio : float | None
        its area over the catalogue's; by default it is estimated from the CMD
    model_field : bool
        without a control field, allow for field stars of all ages at about the same distance
    blue_branch : bool
        allow for a blue horizontal branch that the models lack, if [M/H] can be under -1
    foreground : bool
        allow for dwarfs of the Milky Way in front of a galaxy
    bin_myr : float
        the narrowest age bin
    bin_growth : float
        older bins are this fraction of their age wide
    cells : bool | None
        merge stars into weighted cells; by default only for large catalogues
    max_bursts : int | float
        the most bursts, M_max
    extra_bursts : float | str
        the prior on M: M - 1 is Poisson with this mean; or paper, for 1 / M!; or uniform
    time_prior : str
        burst times are uniform in age, or in log(age + 100 Myr)
    time : str | Sequence[float] | None
        LO:HI of burst times in Myr; by default the ages that put stars inside the cuts
    width : str | Sequence[float] | None
        LO:HI of burst widths in Myr; by default from 1 to the span of the times
    relative_width : str | Sequence[float] | None
        LO:HI of a burst's width over (its time + 10 Myr), unless width is given
    alpha : float
        the Dirichlet concentration of the mass fractions
    alpha_spread : float
        if positive, alpha is free, with this standard deviation in ln(alpha)
    shape : str
        the shape of a burst
    steps : int | float | None
        steps per chain; by default until converged
    ess : int | float | None
        the effective size to run for; by default 400, or 100 with anything free
    burn : int | float | None
        steps to discard
    chains : int | float
        the number of chains
    moves : str
        the set of moves
    seed : int | float | None
        by default a fresh one, which the result records
    age_bins : str | Sequence[float] | None
        the ages in Myr between which to report mean rates, such as 0,100,1000,14000
    quick : bool
        a first look in seconds, from short chains on a coarse model; not to be quoted
    """

def prepare(
    catalog: Source,
    settings: Given = None,
    *,
    preset: str | None = None,
    axes: str | Sequence[str] = (),
    table: str | float | None = None,
    where: str | Sequence[str] = (),
    max_error: float = 1.0,
    id_column: str | float | None = None,
    position_columns: str | Sequence[str] = (),
    membership: str | float | None = None,
    counts: str | float | None = None,
    system: str | Sequence[str] | dict[str, str] | None = None,
    parallax: str | float | None = None,
    parallax_offset: float | None = None,
    missing: str | Sequence[str] = (),
    cuts: str | Sequence[str] = (),
    exclude: str | Sequence[str] = (),
    polygons: str | Sequence[str] = (),
    completeness_limit: float | str | Sequence[float] | None = None,
    completeness_scale: float | str | Sequence[float] = 0.2,
    completeness_table: str | float | PathLike[str] | None = None,
    completeness_filter: str | float | None = None,
    free_laws: bool | None = None,
    fakes: Source | None = None,
    fakes_table: str | float | None = None,
    fakes_sign: str = "out-in",
    fakes_columns: str | Sequence[str] = (),
    distance_modulus: float | str | Sequence[float] | None = None,
    av: float | str | Sequence[float] = 0.0,
    mh: float | str | Sequence[float] | None = None,
    feh: float | str | Sequence[float] | None = None,
    alpha_fe: float = 0.0,
    z: float | str | Sequence[float] | None = None,
    chemistry: str = "single",
    rv: float = 3.1,
    differential_av: float | str | Sequence[float] = 0.0,
    young_av: float = 0.0,
    depth_pc: float | str | Sequence[float] = 0.0,
    imf: str | float = "kroupa",
    imf_tilt: float | str | Sequence[float] = 0.0,
    binary_fraction: float | str | Sequence[float] = 0.0,
    mass_ratio_slope: float = 0.0,
    stragglers: float | str | Sequence[float] = 0.0,
    model_error: float | None = None,
    library: str | None = None,
    isochrones: str | float | PathLike[str] | None = None,
    filter_curves: str | Sequence[str] = (),
    regions: str | float | None = None,
    centre: str | Sequence[float] | None = None,
    ellipse: str | Sequence[float] | None = None,
    per_region: str | Sequence[str] = (),
    likelihood: str = "auto",
    cut_model: bool = False,
    error_law: str | float | PathLike[str] | None = None,
    error_floor: float | None = None,
    effective_stars: float | None = None,
    outliers: bool = True,
    field: Source | None = None,
    field_table: str | float | None = None,
    field_where: str | Sequence[str] = (),
    field_axes: str | Sequence[str] = (),
    field_area_ratio: float | None = None,
    model_field: bool = False,
    blue_branch: bool = False,
    foreground: bool = False,
    bin_myr: float = 1.0,
    bin_growth: float = 0.02,
    cells: bool | None = None,
    max_bursts: int | float = 10,
    extra_bursts: float | str = 1.0,
    time_prior: str = "uniform",
    time: str | Sequence[float] | None = None,
    width: str | Sequence[float] | None = None,
    relative_width: str | Sequence[float] | None = None,
    alpha: float = 1.0,
    alpha_spread: float = 0.0,
    shape: str = "gaussian",
    steps: int | float | None = None,
    ess: int | float | None = None,
    burn: int | float | None = None,
    chains: int | float = 4,
    moves: str = "tuned",
    seed: int | float | None = None,
    age_bins: str | Sequence[float] | None = None,
    quick: bool = False,
) -> Problem:
    """Read a catalogue and build its likelihood, without sampling.

    Parameters
    ----------
    catalog : str, Path, DataFrame, astropy Table or Catalog
        The stars, in any format of docs/inputs.md.
    settings : Settings or dict, optional
        The settings. Each is also a keyword, which overrides this.

    Returns
    -------
    Problem
        It holds `likelihood` and `prior`. `fit`, `inject_and_recover` and `fit_histogram` take it.

    Examples
    --------
    >>> problem = sfhlab.prepare("stars.csv", result.settings)
    >>> sfhlab.fit(problem, max_bursts=3)

    Other Parameters
    ----------------
    preset : str | None
        cluster or galaxy: priors that suit that kind of object, for whatever is not set
    axes : str | Sequence[str]
        NAME[=COLUMN[,ERROR]]: a filter or a colour FILTER-FILTER; columns by name or from 1
    table : str | float | None
        the name or number of one in several
    where : str | Sequence[str]
        keep the rows that meet a condition, such as 'SNR > 4' or 'inside X,Y: x y, x y, x y'
    max_error : float
        drop stars with a larger error, in mag
    id_column : str | float | None
        the stars' names, if not found
    position_columns : str | Sequence[str]
        the two position columns, if not found
    membership : str | float | None
        the column of each star's prior probability of belonging, as a fraction or in per cent
    counts : str | float | None
        the column of counts, if the table is of cells and that is not found
    system : str | Sequence[str] | dict[str, str] | None
        vega, ab or st, or FILTER=SYSTEM for each; by default what the file says, or the custom
    parallax : str | float | None
        COLUMN[,ERROR] in mas: each star at its own distance, with cuts on absolute magnitudes
    parallax_offset : float | None
        subtracted from each parallax, in mas; by default that of the Gaia release, if it shows
    missing : str | Sequence[str]
        FILTER[=LIMIT]: keep the stars that lack it; they are fainter than LIMIT, or not measured
    cuts : str | Sequence[str]
        NAME=LO:HI in apparent mag; either end may be empty
    exclude : str | Sequence[str]
        NAME=LO:HI,NAME=LO:HI: a box of the CMD to leave out
    polygons : str | Sequence[str]
        'inside NAME,NAME: x y, x y, x y' keeps a polygon of the CMD, and 'outside' leaves it out
    completeness_limit : float | str | Sequence[float] | None
        the magnitude at which a sigmoid completeness is one half
    completeness_scale : float | str | Sequence[float]
        the sigmoid's scale, in mag
    completeness_table : str | float | PathLike[str] | None
        a file of magnitude and completeness, or MAG:FRACTION,MAG:FRACTION,...
    completeness_filter : str | float | None
        the filter of the sigmoid, table and error law; by default the first magnitude axis
    free_laws : bool | None
        infer errors and completeness where nothing gives them; by default for binned CMDs
    fakes : Source | None
        artificial stars, which then give the errors and the completeness
    fakes_table : str | float | None
        their table, in a file of several
    fakes_sign : str
        the sign of their differences
    fakes_columns : str | Sequence[str]
        FILTER=IN,OUT: their columns, if not found
    distance_modulus : float | str | Sequence[float] | None
        true distance modulus, in mag
    av : float | str | Sequence[float]
        extinction A_V, in mag
    mh : float | str | Sequence[float] | None
        metallicity [M/H], of all the metals; in the halo it is 0.2 to 0.3 dex above [Fe/H]
    feh : float | str | Sequence[float] | None
        metallicity as [Fe/H], which spectra give, instead of mh; alpha_fe converts it to [M/H]
    alpha_fe : float
        [alpha/Fe], with feh: about 0 in the disc, and 0.3 to 0.4 in the halo
    z : float | str | Sequence[float] | None
        metallicity as a mass fraction, instead of mh
    chemistry : str
        one [M/H]; one rising with time; or one for each burst. For those two, mh is the range
    rv : float
        R_V of the extinction law
    differential_av : float | str | Sequence[float]
        each star has extra extinction, uniform from 0 to this
    young_av : float
        stars under 40 Myr have further extinction, uniform from 0 to this; it fades by 100 Myr
    depth_pc : float | str | Sequence[float]
        the standard deviation of the stars' distances, in pc
    imf : str | float
        kroupa, salpeter, chabrier, or a power law's slope (2.35 for Salpeter)
    imf_tilt : float | str | Sequence[float]
        added to the IMF's slopes; negative if low-mass stars have been lost
    binary_fraction : float | str | Sequence[float]
        the share of systems that are unresolved pairs
    mass_ratio_slope : float
        mass ratios have a density proportional to ratio ** slope
    stragglers : float | str | Sequence[float]
        blue stragglers: roughly their number over that of the stars just below the turn-off
    model_error : float | None
        the scale of the models' coherent error; by default 1, or 0 for simulated stars
    library : str | None
        parsec, mist, basti, or all to combine them; by default parsec, or mist if metal-poor
    isochrones : str | float | PathLike[str] | None
        a file or folder of isochrones, instead of a built-in library
    filter_curves : str | Sequence[str]
        NAME=FILE: a filter of your own
    regions : str | float | None
        a column of labels, rings:N, rings:R1,R2,..., grid:NXxNY or polygons: see docs/regions.md
    centre : str | Sequence[float] | None
        X,Y of the rings, in the positions' units; by default the densest place
    ellipse : str | Sequence[float] | None
        RATIO,ANGLE of elliptical rings: minor over major axis, and position angle in degrees
    per_region : str | Sequence[str]
        av, differential_av or distance_modulus: each region has its own
    likelihood : str
        whose errors blur the model: see docs/method.md
    cut_model : bool
        cut the model before blurring it, as the paper does; this is biased
    error_law : str | float | PathLike[str] | None
        errors by magnitude: a constant, 'paper', MAG:ERROR,MAG:ERROR,... or a file of them
    error_floor : float | None
        added in quadrature to every error; by default 0.03 mag
    effective_stars : float | None
        trust the models no further than this many stars could; by default 500, or 10,000 for a galaxy whose red clump is seen, or 0 (no limit) for exact models
    outliers : bool
        allow for stars that no model explains
    field : Source | None
        a catalogue of a control field
    field_table : str | float | None
        its table, in a file of several
    field_where : str | Sequence[str]
        its own conditions on position; without field, it is these rows of the catalogue
    field_axes : str | Sequence[str]
        its axes, if its columns differ
    field_area_ratio : float | None
        its area over the catalogue's; by default it is estimated from the CMD
    model_field : bool
        without a control field, allow for field stars of all ages at about the same distance
    blue_branch : bool
        allow for a blue horizontal branch that the models lack, if [M/H] can be under -1
    foreground : bool
        allow for dwarfs of the Milky Way in front of a galaxy
    bin_myr : float
        the narrowest age bin
    bin_growth : float
        older bins are this fraction of their age wide
    cells : bool | None
        merge stars into weighted cells; by default only for large catalogues
    max_bursts : int | float
        the most bursts, M_max
    extra_bursts : float | str
        the prior on M: M - 1 is Poisson with this mean; or paper, for 1 / M!; or uniform
    time_prior : str
        burst times are uniform in age, or in log(age + 100 Myr)
    time : str | Sequence[float] | None
        LO:HI of burst times in Myr; by default the ages that put stars inside the cuts
    width : str | Sequence[float] | None
        LO:HI of burst widths in Myr; by default from 1 to the span of the times
    relative_width : str | Sequence[float] | None
        LO:HI of a burst's width over (its time + 10 Myr), unless width is given
    alpha : float
        the Dirichlet concentration of the mass fractions
    alpha_spread : float
        if positive, alpha is free, with this standard deviation in ln(alpha)
    shape : str
        the shape of a burst
    steps : int | float | None
        steps per chain; by default until converged
    ess : int | float | None
        the effective size to run for; by default 400, or 100 with anything free
    burn : int | float | None
        steps to discard
    chains : int | float
        the number of chains
    moves : str
        the set of moves
    seed : int | float | None
        by default a fresh one, which the result records
    age_bins : str | Sequence[float] | None
        the ages in Myr between which to report mean rates, such as 0,100,1000,14000
    quick : bool
        a first look in seconds, from short chains on a coarse model; not to be quoted
    """

def simulate(
    history: History | RegionalHistories,
    settings: Given = None,
    *,
    stars: int | None = None,
    mass: float | None = None,
    name: str = "simulated catalogue",
    metallicity: Enrichment | None = None,
    mh_spread: float | None = None,
    preset: str | None = None,
    axes: str | Sequence[str] = (),
    table: str | float | None = None,
    where: str | Sequence[str] = (),
    max_error: float = 1.0,
    id_column: str | float | None = None,
    position_columns: str | Sequence[str] = (),
    membership: str | float | None = None,
    counts: str | float | None = None,
    system: str | Sequence[str] | dict[str, str] | None = None,
    parallax: str | float | None = None,
    parallax_offset: float | None = None,
    missing: str | Sequence[str] = (),
    cuts: str | Sequence[str] = (),
    exclude: str | Sequence[str] = (),
    polygons: str | Sequence[str] = (),
    completeness_limit: float | str | Sequence[float] | None = None,
    completeness_scale: float | str | Sequence[float] = 0.2,
    completeness_table: str | float | PathLike[str] | None = None,
    completeness_filter: str | float | None = None,
    free_laws: bool | None = None,
    fakes: Source | None = None,
    fakes_table: str | float | None = None,
    fakes_sign: str = "out-in",
    fakes_columns: str | Sequence[str] = (),
    distance_modulus: float | str | Sequence[float] | None = None,
    av: float | str | Sequence[float] = 0.0,
    mh: float | str | Sequence[float] | None = None,
    feh: float | str | Sequence[float] | None = None,
    alpha_fe: float = 0.0,
    z: float | str | Sequence[float] | None = None,
    chemistry: str = "single",
    rv: float = 3.1,
    differential_av: float | str | Sequence[float] = 0.0,
    young_av: float = 0.0,
    depth_pc: float | str | Sequence[float] = 0.0,
    imf: str | float = "kroupa",
    imf_tilt: float | str | Sequence[float] = 0.0,
    binary_fraction: float | str | Sequence[float] = 0.0,
    mass_ratio_slope: float = 0.0,
    stragglers: float | str | Sequence[float] = 0.0,
    model_error: float | None = None,
    library: str | None = None,
    isochrones: str | float | PathLike[str] | None = None,
    filter_curves: str | Sequence[str] = (),
    regions: str | float | None = None,
    centre: str | Sequence[float] | None = None,
    ellipse: str | Sequence[float] | None = None,
    per_region: str | Sequence[str] = (),
    likelihood: str = "auto",
    cut_model: bool = False,
    error_law: str | float | PathLike[str] | None = None,
    error_floor: float | None = None,
    effective_stars: float | None = None,
    outliers: bool = True,
    field: Source | None = None,
    field_table: str | float | None = None,
    field_where: str | Sequence[str] = (),
    field_axes: str | Sequence[str] = (),
    field_area_ratio: float | None = None,
    model_field: bool = False,
    blue_branch: bool = False,
    foreground: bool = False,
    bin_myr: float = 1.0,
    bin_growth: float = 0.02,
    cells: bool | None = None,
    max_bursts: int | float = 10,
    extra_bursts: float | str = 1.0,
    time_prior: str = "uniform",
    time: str | Sequence[float] | None = None,
    width: str | Sequence[float] | None = None,
    relative_width: str | Sequence[float] | None = None,
    alpha: float = 1.0,
    alpha_spread: float = 0.0,
    shape: str = "gaussian",
    steps: int | float | None = None,
    ess: int | float | None = None,
    burn: int | float | None = None,
    chains: int | float = 4,
    moves: str = "tuned",
    seed: int | float | None = None,
    age_bins: str | Sequence[float] | None = None,
    quick: bool = False,
) -> Catalog:
    """Simulate a catalogue of stars from a known history.

    It uses the settings `axes` and `cuts`, the model's, `error_law` or `fakes`, the completeness,
    the limits in `missing`, and `seed`. The distance modulus is 0 unless given, and no error floor,
    model error or preset is applied. A star reports the error law's value at its measured position,
    as a pipeline does. With a `chemistry`, `mh` is the range allowed.

    Parameters
    ----------
    history : list of tuple, callable or dict
        Bursts as (time in Myr, width in Myr, mass fraction), of the settings' `shape` and with a
        width of 0 for an instant. With `chemistry="bursts"`, each ends with its [M/H]. Or a
        function that gives the rate at an array of ages. It is normalised over the settings'
        `time`, by default all the models' ages.

        A dict of names and histories gives a `region` column, with `stars` or `mass` in each. In
        place of a history, {"history": ..., "stars": 100, "av": 0.5} gives a region its own values.
    settings : Settings or dict, optional
        The settings. Each is also a keyword, which overrides this.
    stars : int, optional
        The number of stars inside the cuts. Give this or `mass`.
    mass : float, optional
        The mass formed, in Msun.
    name : str
        The catalogue's name in results.
    metallicity : callable or list of tuple, optional
        With `chemistry="rising"`: [M/H] as a function of age in Myr, or as (age, [M/H]) pairs. By
        default, a line across the range over 14 Gyr.
    mh_spread : float, optional
        The intrinsic [M/H] spread about that relation, or within a burst, in dex.

    Returns
    -------
    Catalog
        Marked as simulated. Its `info` has each star's `true_age_myr`, `true_mass` (Msun) and
        `true_binary`, and with a chemistry `true_mh`.

    Examples
    --------
    >>> survey = dict(axes=["Bessell_V", "Bessell_I"], cuts=["Bessell_V=:-3"], mh=0, error_law=0.05)
    >>> sfhlab.simulate([(30, 4, 0.4), (50, 8, 0.6)], survey, stars=200, seed=1).to_frame()

    Other Parameters
    ----------------
    preset : str | None
        cluster or galaxy: priors that suit that kind of object, for whatever is not set
    axes : str | Sequence[str]
        NAME[=COLUMN[,ERROR]]: a filter or a colour FILTER-FILTER; columns by name or from 1
    table : str | float | None
        the name or number of one in several
    where : str | Sequence[str]
        keep the rows that meet a condition, such as 'SNR > 4' or 'inside X,Y: x y, x y, x y'
    max_error : float
        drop stars with a larger error, in mag
    id_column : str | float | None
        the stars' names, if not found
    position_columns : str | Sequence[str]
        the two position columns, if not found
    membership : str | float | None
        the column of each star's prior probability of belonging, as a fraction or in per cent
    counts : str | float | None
        the column of counts, if the table is of cells and that is not found
    system : str | Sequence[str] | dict[str, str] | None
        vega, ab or st, or FILTER=SYSTEM for each; by default what the file says, or the custom
    parallax : str | float | None
        COLUMN[,ERROR] in mas: each star at its own distance, with cuts on absolute magnitudes
    parallax_offset : float | None
        subtracted from each parallax, in mas; by default that of the Gaia release, if it shows
    missing : str | Sequence[str]
        FILTER[=LIMIT]: keep the stars that lack it; they are fainter than LIMIT, or not measured
    cuts : str | Sequence[str]
        NAME=LO:HI in apparent mag; either end may be empty
    exclude : str | Sequence[str]
        NAME=LO:HI,NAME=LO:HI: a box of the CMD to leave out
    polygons : str | Sequence[str]
        'inside NAME,NAME: x y, x y, x y' keeps a polygon of the CMD, and 'outside' leaves it out
    completeness_limit : float | str | Sequence[float] | None
        the magnitude at which a sigmoid completeness is one half
    completeness_scale : float | str | Sequence[float]
        the sigmoid's scale, in mag
    completeness_table : str | float | PathLike[str] | None
        a file of magnitude and completeness, or MAG:FRACTION,MAG:FRACTION,...
    completeness_filter : str | float | None
        the filter of the sigmoid, table and error law; by default the first magnitude axis
    free_laws : bool | None
        infer errors and completeness where nothing gives them; by default for binned CMDs
    fakes : Source | None
        artificial stars, which then give the errors and the completeness
    fakes_table : str | float | None
        their table, in a file of several
    fakes_sign : str
        the sign of their differences
    fakes_columns : str | Sequence[str]
        FILTER=IN,OUT: their columns, if not found
    distance_modulus : float | str | Sequence[float] | None
        true distance modulus, in mag
    av : float | str | Sequence[float]
        extinction A_V, in mag
    mh : float | str | Sequence[float] | None
        metallicity [M/H], of all the metals; in the halo it is 0.2 to 0.3 dex above [Fe/H]
    feh : float | str | Sequence[float] | None
        metallicity as [Fe/H], which spectra give, instead of mh; alpha_fe converts it to [M/H]
    alpha_fe : float
        [alpha/Fe], with feh: about 0 in the disc, and 0.3 to 0.4 in the halo
    z : float | str | Sequence[float] | None
        metallicity as a mass fraction, instead of mh
    chemistry : str
        one [M/H]; one rising with time; or one for each burst. For those two, mh is the range
    rv : float
        R_V of the extinction law
    differential_av : float | str | Sequence[float]
        each star has extra extinction, uniform from 0 to this
    young_av : float
        stars under 40 Myr have further extinction, uniform from 0 to this; it fades by 100 Myr
    depth_pc : float | str | Sequence[float]
        the standard deviation of the stars' distances, in pc
    imf : str | float
        kroupa, salpeter, chabrier, or a power law's slope (2.35 for Salpeter)
    imf_tilt : float | str | Sequence[float]
        added to the IMF's slopes; negative if low-mass stars have been lost
    binary_fraction : float | str | Sequence[float]
        the share of systems that are unresolved pairs
    mass_ratio_slope : float
        mass ratios have a density proportional to ratio ** slope
    stragglers : float | str | Sequence[float]
        blue stragglers: roughly their number over that of the stars just below the turn-off
    model_error : float | None
        the scale of the models' coherent error; by default 1, or 0 for simulated stars
    library : str | None
        parsec, mist, basti, or all to combine them; by default parsec, or mist if metal-poor
    isochrones : str | float | PathLike[str] | None
        a file or folder of isochrones, instead of a built-in library
    filter_curves : str | Sequence[str]
        NAME=FILE: a filter of your own
    regions : str | float | None
        a column of labels, rings:N, rings:R1,R2,..., grid:NXxNY or polygons: see docs/regions.md
    centre : str | Sequence[float] | None
        X,Y of the rings, in the positions' units; by default the densest place
    ellipse : str | Sequence[float] | None
        RATIO,ANGLE of elliptical rings: minor over major axis, and position angle in degrees
    per_region : str | Sequence[str]
        av, differential_av or distance_modulus: each region has its own
    likelihood : str
        whose errors blur the model: see docs/method.md
    cut_model : bool
        cut the model before blurring it, as the paper does; this is biased
    error_law : str | float | PathLike[str] | None
        errors by magnitude: a constant, 'paper', MAG:ERROR,MAG:ERROR,... or a file of them
    error_floor : float | None
        added in quadrature to every error; by default 0.03 mag
    effective_stars : float | None
        trust the models no further than this many stars could; by default 500, or 10,000 for a galaxy whose red clump is seen, or 0 (no limit) for exact models
    outliers : bool
        allow for stars that no model explains
    field : Source | None
        a catalogue of a control field
    field_table : str | float | None
        its table, in a file of several
    field_where : str | Sequence[str]
        its own conditions on position; without field, it is these rows of the catalogue
    field_axes : str | Sequence[str]
        its axes, if its columns differ
    field_area_ratio : float | None
        its area over the catalogue's; by default it is estimated from the CMD
    model_field : bool
        without a control field, allow for field stars of all ages at about the same distance
    blue_branch : bool
        allow for a blue horizontal branch that the models lack, if [M/H] can be under -1
    foreground : bool
        allow for dwarfs of the Milky Way in front of a galaxy
    bin_myr : float
        the narrowest age bin
    bin_growth : float
        older bins are this fraction of their age wide
    cells : bool | None
        merge stars into weighted cells; by default only for large catalogues
    max_bursts : int | float
        the most bursts, M_max
    extra_bursts : float | str
        the prior on M: M - 1 is Poisson with this mean; or paper, for 1 / M!; or uniform
    time_prior : str
        burst times are uniform in age, or in log(age + 100 Myr)
    time : str | Sequence[float] | None
        LO:HI of burst times in Myr; by default the ages that put stars inside the cuts
    width : str | Sequence[float] | None
        LO:HI of burst widths in Myr; by default from 1 to the span of the times
    relative_width : str | Sequence[float] | None
        LO:HI of a burst's width over (its time + 10 Myr), unless width is given
    alpha : float
        the Dirichlet concentration of the mass fractions
    alpha_spread : float
        if positive, alpha is free, with this standard deviation in ln(alpha)
    shape : str
        the shape of a burst
    steps : int | float | None
        steps per chain; by default until converged
    ess : int | float | None
        the effective size to run for; by default 400, or 100 with anything free
    burn : int | float | None
        steps to discard
    chains : int | float
        the number of chains
    moves : str
        the set of moves
    seed : int | float | None
        by default a fresh one, which the result records
    age_bins : str | Sequence[float] | None
        the ages in Myr between which to report mean rates, such as 0,100,1000,14000
    quick : bool
        a first look in seconds, from short chains on a coarse model; not to be quoted
    """

def inject_and_recover(
    problem: Problem,
    history: History | Mapping[str, History],
    *,
    stars: int | None = None,
    metallicity: Enrichment | None = None,
    mh_spread: float | None = None,
    max_bursts: int | float = 10,
    extra_bursts: float | str = 1.0,
    time_prior: str = "uniform",
    time: str | Sequence[float] | None = None,
    width: str | Sequence[float] | None = None,
    relative_width: str | Sequence[float] | None = None,
    alpha: float = 1.0,
    alpha_spread: float = 0.0,
    shape: str = "gaussian",
    steps: int | float | None = None,
    ess: int | float | None = None,
    burn: int | float | None = None,
    chains: int | float = 4,
    moves: str = "tuned",
    seed: int | float | None = None,
    age_bins: str | Sequence[float] | None = None,
    quick: bool = False,
) -> Result:
    """Simulate a known history as your stars were observed, and fit it in the same way.

    The simulation has the problem's cuts, completeness, and errors with their floor. With a field,
    its share of field stars is mixed in. Free parameters and the models' error are simulated at
    their best values, and fitted afresh. Keywords can change the prior or the sampler.

    Each region has its own share of the stars and of the field, its positions, dust, distance and
    artificial stars. With parallaxes, its stars all have the rms of its errors in distance modulus.

    Parameters
    ----------
    problem : Problem
        What `prepare` returns for your catalogue.
    history : list of tuple, callable or dict
        Bursts as (time in Myr, width in Myr, mass fraction), or a rate, as for `simulate`. It
        serves every region, unless it is a dict with a history for each region's name.
    stars : int, optional
        The number of stars, in all. By default, as many as the problem has.
    metallicity : callable or list of tuple, optional
        A rising [M/H], as for `simulate`. By default, the problem's best fit.
    mh_spread : float, optional
        The intrinsic [M/H] spread, in dex. By default that best fit's, if it is used.

    Returns
    -------
    Result
        The fit to the simulated stars, marked as such.

    Examples
    --------
    >>> sfhlab.inject_and_recover(problem, [(38, 1, 0.5), (42, 1, 0.5)]).p_episodes()

    Other Parameters
    ----------------
    max_bursts : int | float
        the most bursts, M_max
    extra_bursts : float | str
        the prior on M: M - 1 is Poisson with this mean; or paper, for 1 / M!; or uniform
    time_prior : str
        burst times are uniform in age, or in log(age + 100 Myr)
    time : str | Sequence[float] | None
        LO:HI of burst times in Myr; by default the ages that put stars inside the cuts
    width : str | Sequence[float] | None
        LO:HI of burst widths in Myr; by default from 1 to the span of the times
    relative_width : str | Sequence[float] | None
        LO:HI of a burst's width over (its time + 10 Myr), unless width is given
    alpha : float
        the Dirichlet concentration of the mass fractions
    alpha_spread : float
        if positive, alpha is free, with this standard deviation in ln(alpha)
    shape : str
        the shape of a burst
    steps : int | float | None
        steps per chain; by default until converged
    ess : int | float | None
        the effective size to run for; by default 400, or 100 with anything free
    burn : int | float | None
        steps to discard
    chains : int | float
        the number of chains
    moves : str
        the set of moves
    seed : int | float | None
        by default a fresh one, which the result records
    age_bins : str | Sequence[float] | None
        the ages in Myr between which to report mean rates, such as 0,100,1000,14000
    quick : bool
        a first look in seconds, from short chains on a coarse model; not to be quoted
    """

class Workbench(_Workbench):
    """Controls that lead from a catalogue to a history. End a notebook's cell with it."""

    def __init__(
        self,
        catalog: Source | None = None,
        settings: Given = None,
        result: Result | None = None,
        *,
        output: str | Path | None = None,
        preset: str | None = None,
        axes: str | Sequence[str] = (),
        table: str | float | None = None,
        where: str | Sequence[str] = (),
        max_error: float = 1.0,
        id_column: str | float | None = None,
        position_columns: str | Sequence[str] = (),
        membership: str | float | None = None,
        counts: str | float | None = None,
        system: str | Sequence[str] | dict[str, str] | None = None,
        parallax: str | float | None = None,
        parallax_offset: float | None = None,
        missing: str | Sequence[str] = (),
        cuts: str | Sequence[str] = (),
        exclude: str | Sequence[str] = (),
        polygons: str | Sequence[str] = (),
        completeness_limit: float | str | Sequence[float] | None = None,
        completeness_scale: float | str | Sequence[float] = 0.2,
        completeness_table: str | float | PathLike[str] | None = None,
        completeness_filter: str | float | None = None,
        free_laws: bool | None = None,
        fakes: Source | None = None,
        fakes_table: str | float | None = None,
        fakes_sign: str = "out-in",
        fakes_columns: str | Sequence[str] = (),
        distance_modulus: float | str | Sequence[float] | None = None,
        av: float | str | Sequence[float] = 0.0,
        mh: float | str | Sequence[float] | None = None,
        feh: float | str | Sequence[float] | None = None,
        alpha_fe: float = 0.0,
        z: float | str | Sequence[float] | None = None,
        chemistry: str = "single",
        rv: float = 3.1,
        differential_av: float | str | Sequence[float] = 0.0,
        young_av: float = 0.0,
        depth_pc: float | str | Sequence[float] = 0.0,
        imf: str | float = "kroupa",
        imf_tilt: float | str | Sequence[float] = 0.0,
        binary_fraction: float | str | Sequence[float] = 0.0,
        mass_ratio_slope: float = 0.0,
        stragglers: float | str | Sequence[float] = 0.0,
        model_error: float | None = None,
        library: str | None = None,
        isochrones: str | float | PathLike[str] | None = None,
        filter_curves: str | Sequence[str] = (),
        regions: str | float | None = None,
        centre: str | Sequence[float] | None = None,
        ellipse: str | Sequence[float] | None = None,
        per_region: str | Sequence[str] = (),
        likelihood: str = "auto",
        cut_model: bool = False,
        error_law: str | float | PathLike[str] | None = None,
        error_floor: float | None = None,
        effective_stars: float | None = None,
        outliers: bool = True,
        field: Source | None = None,
        field_table: str | float | None = None,
        field_where: str | Sequence[str] = (),
        field_axes: str | Sequence[str] = (),
        field_area_ratio: float | None = None,
        model_field: bool = False,
        blue_branch: bool = False,
        foreground: bool = False,
        bin_myr: float = 1.0,
        bin_growth: float = 0.02,
        cells: bool | None = None,
        max_bursts: int | float = 10,
        extra_bursts: float | str = 1.0,
        time_prior: str = "uniform",
        time: str | Sequence[float] | None = None,
        width: str | Sequence[float] | None = None,
        relative_width: str | Sequence[float] | None = None,
        alpha: float = 1.0,
        alpha_spread: float = 0.0,
        shape: str = "gaussian",
        steps: int | float | None = None,
        ess: int | float | None = None,
        burn: int | float | None = None,
        chains: int | float = 4,
        moves: str = "tuned",
        seed: int | float | None = None,
        age_bins: str | Sequence[float] | None = None,
        quick: bool = False,
    ) -> None:
        """Open the controls. Under papermill they show as a static figure.

        Parameters
        ----------
        catalog : str, Path, DataFrame, astropy Table or Catalog
            The stars, in any format of docs/inputs.md. Without it the workbench opens on simulated
            stars, unless the settings name axes.
        settings : Settings or dict, optional
            The settings. Each is also a keyword, which overrides this.
        result : Result, optional
            A fit to start from.
        output : str or Path, optional
            Where it offers to save.

        Examples
        --------
        >>> sfhlab.Workbench("stars.csv", preset="cluster")

        Other Parameters
        ----------------
        preset : str | None
            cluster or galaxy: priors that suit that kind of object, for whatever is not set
        axes : str | Sequence[str]
            NAME[=COLUMN[,ERROR]]: a filter or a colour FILTER-FILTER; columns by name or from 1
        table : str | float | None
            the name or number of one in several
        where : str | Sequence[str]
            keep the rows that meet a condition, such as 'SNR > 4' or 'inside X,Y: x y, x y, x y'
        max_error : float
            drop stars with a larger error, in mag
        id_column : str | float | None
            the stars' names, if not found
        position_columns : str | Sequence[str]
            the two position columns, if not found
        membership : str | float | None
            the column of each star's prior probability of belonging, as a fraction or in per cent
        counts : str | float | None
            the column of counts, if the table is of cells and that is not found
        system : str | Sequence[str] | dict[str, str] | None
            vega, ab or st, or FILTER=SYSTEM for each; by default what the file says, or the custom
        parallax : str | float | None
            COLUMN[,ERROR] in mas: each star at its own distance, with cuts on absolute magnitudes
        parallax_offset : float | None
            subtracted from each parallax, in mas; by default that of the Gaia release, if it shows
        missing : str | Sequence[str]
            FILTER[=LIMIT]: keep the stars that lack it; they are fainter than LIMIT, or not measured
        cuts : str | Sequence[str]
            NAME=LO:HI in apparent mag; either end may be empty
        exclude : str | Sequence[str]
            NAME=LO:HI,NAME=LO:HI: a box of the CMD to leave out
        polygons : str | Sequence[str]
            'inside NAME,NAME: x y, x y, x y' keeps a polygon of the CMD, and 'outside' leaves it out
        completeness_limit : float | str | Sequence[float] | None
            the magnitude at which a sigmoid completeness is one half
        completeness_scale : float | str | Sequence[float]
            the sigmoid's scale, in mag
        completeness_table : str | float | PathLike[str] | None
            a file of magnitude and completeness, or MAG:FRACTION,MAG:FRACTION,...
        completeness_filter : str | float | None
            the filter of the sigmoid, table and error law; by default the first magnitude axis
        free_laws : bool | None
            infer errors and completeness where nothing gives them; by default for binned CMDs
        fakes : Source | None
            artificial stars, which then give the errors and the completeness
        fakes_table : str | float | None
            their table, in a file of several
        fakes_sign : str
            the sign of their differences
        fakes_columns : str | Sequence[str]
            FILTER=IN,OUT: their columns, if not found
        distance_modulus : float | str | Sequence[float] | None
            true distance modulus, in mag
        av : float | str | Sequence[float]
            extinction A_V, in mag
        mh : float | str | Sequence[float] | None
            metallicity [M/H], of all the metals; in the halo it is 0.2 to 0.3 dex above [Fe/H]
        feh : float | str | Sequence[float] | None
            metallicity as [Fe/H], which spectra give, instead of mh; alpha_fe converts it to [M/H]
        alpha_fe : float
            [alpha/Fe], with feh: about 0 in the disc, and 0.3 to 0.4 in the halo
        z : float | str | Sequence[float] | None
            metallicity as a mass fraction, instead of mh
        chemistry : str
            one [M/H]; one rising with time; or one for each burst. For those two, mh is the range
        rv : float
            R_V of the extinction law
        differential_av : float | str | Sequence[float]
            each star has extra extinction, uniform from 0 to this
        young_av : float
            stars under 40 Myr have further extinction, uniform from 0 to this; it fades by 100 Myr
        depth_pc : float | str | Sequence[float]
            the standard deviation of the stars' distances, in pc
        imf : str | float
            kroupa, salpeter, chabrier, or a power law's slope (2.35 for Salpeter)
        imf_tilt : float | str | Sequence[float]
            added to the IMF's slopes; negative if low-mass stars have been lost
        binary_fraction : float | str | Sequence[float]
            the share of systems that are unresolved pairs
        mass_ratio_slope : float
            mass ratios have a density proportional to ratio ** slope
        stragglers : float | str | Sequence[float]
            blue stragglers: roughly their number over that of the stars just below the turn-off
        model_error : float | None
            the scale of the models' coherent error; by default 1, or 0 for simulated stars
        library : str | None
            parsec, mist, basti, or all to combine them; by default parsec, or mist if metal-poor
        isochrones : str | float | PathLike[str] | None
            a file or folder of isochrones, instead of a built-in library
        filter_curves : str | Sequence[str]
            NAME=FILE: a filter of your own
        regions : str | float | None
            a column of labels, rings:N, rings:R1,R2,..., grid:NXxNY or polygons: see docs/regions.md
        centre : str | Sequence[float] | None
            X,Y of the rings, in the positions' units; by default the densest place
        ellipse : str | Sequence[float] | None
            RATIO,ANGLE of elliptical rings: minor over major axis, and position angle in degrees
        per_region : str | Sequence[str]
            av, differential_av or distance_modulus: each region has its own
        likelihood : str
            whose errors blur the model: see docs/method.md
        cut_model : bool
            cut the model before blurring it, as the paper does; this is biased
        error_law : str | float | PathLike[str] | None
            errors by magnitude: a constant, 'paper', MAG:ERROR,MAG:ERROR,... or a file of them
        error_floor : float | None
            added in quadrature to every error; by default 0.03 mag
        effective_stars : float | None
            trust the models no further than this many stars could; by default 500, or 10,000 for a galaxy whose red clump is seen, or 0 (no limit) for exact models
        outliers : bool
            allow for stars that no model explains
        field : Source | None
            a catalogue of a control field
        field_table : str | float | None
            its table, in a file of several
        field_where : str | Sequence[str]
            its own conditions on position; without field, it is these rows of the catalogue
        field_axes : str | Sequence[str]
            its axes, if its columns differ
        field_area_ratio : float | None
            its area over the catalogue's; by default it is estimated from the CMD
        model_field : bool
            without a control field, allow for field stars of all ages at about the same distance
        blue_branch : bool
            allow for a blue horizontal branch that the models lack, if [M/H] can be under -1
        foreground : bool
            allow for dwarfs of the Milky Way in front of a galaxy
        bin_myr : float
            the narrowest age bin
        bin_growth : float
            older bins are this fraction of their age wide
        cells : bool | None
            merge stars into weighted cells; by default only for large catalogues
        max_bursts : int | float
            the most bursts, M_max
        extra_bursts : float | str
            the prior on M: M - 1 is Poisson with this mean; or paper, for 1 / M!; or uniform
        time_prior : str
            burst times are uniform in age, or in log(age + 100 Myr)
        time : str | Sequence[float] | None
            LO:HI of burst times in Myr; by default the ages that put stars inside the cuts
        width : str | Sequence[float] | None
            LO:HI of burst widths in Myr; by default from 1 to the span of the times
        relative_width : str | Sequence[float] | None
            LO:HI of a burst's width over (its time + 10 Myr), unless width is given
        alpha : float
            the Dirichlet concentration of the mass fractions
        alpha_spread : float
            if positive, alpha is free, with this standard deviation in ln(alpha)
        shape : str
            the shape of a burst
        steps : int | float | None
            steps per chain; by default until converged
        ess : int | float | None
            the effective size to run for; by default 400, or 100 with anything free
        burn : int | float | None
            steps to discard
        chains : int | float
            the number of chains
        moves : str
            the set of moves
        seed : int | float | None
            by default a fresh one, which the result records
        age_bins : str | Sequence[float] | None
            the ages in Myr between which to report mean rates, such as 0,100,1000,14000
        quick : bool
            a first look in seconds, from short chains on a coarse model; not to be quoted
        """
