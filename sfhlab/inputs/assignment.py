"""Give each star, real or artificial, its region, and each region its own errors."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from sfhlab.model.artificial import MISMATCH, Response
from sfhlab.model.messages import Messages
from sfhlab.model.survey import Survey
from sfhlab.parameters import Parameter
from sfhlab.photometry import sky
from sfhlab.photometry.axes import cmd_basis
from sfhlab.photometry.catalog import ArtificialStars, Catalog
from sfhlab.photometry.regions import Regions, divide, kind_of
from sfhlab.readers.labels import listed
from sfhlab.settings import Settings
from sfhlab.support.errors import InputError
from sfhlab.support.flags import flag
from sfhlab.support.tex import can_print

MAX_DISTORTION = 0.05  # of the field's size: beyond it, X and Y are not one map of the sky
MIN_RECOVERED = 1000  # with fewer, a region's own completeness is smoothed over too much of the CMD


def check_regions(settings: Settings) -> None:
    """Refuse settings that would have no effect."""
    if (settings.centre or settings.ellipse) and kind_of(settings.regions or "") != "rings":
        raise InputError("--centre and --ellipse describe rings. Give --regions rings:N too.")
    for name in settings.per_region:
        if not settings.regions:
            raise InputError(f"--per-region {name} needs regions. Give --regions too.")
        if not Parameter.parse(getattr(settings, name) or 0).free:
            raise InputError(
                f"--per-region {name} gives each region its own value, but {name} is fixed. "
                f"Give {flag(name)} a prior, as LO:HI or MEAN+-SD."
            )


def assign_regions(
    catalog: Catalog,
    fakes: ArtificialStars | None,
    used: np.ndarray,
    settings: Settings,
    messages: Messages,
) -> tuple[Catalog, ArtificialStars | None]:
    """Both with their `region`. Stars inside the cuts (`used`) that have none are dropped."""
    if catalog.cells is not None:
        raise InputError("A binned CMD has no positions or labels. Give --regions a list of stars.")
    regions = divide(str(settings.regions), catalog.info[used], settings.centre, settings.ellipse)
    code = regions.locate(catalog.info)
    counts = np.bincount(code[used & (code >= 0)], minlength=len(regions.names))
    if not counts.any():
        raise InputError("No star inside the cuts is in any region. Check the polygons' corners.")
    names = [name for name, count in zip(regions.names, counts, strict=True) if count]
    stars = "; ".join(f"{x}: {n:,}" for x, n in zip(names, counts[counts > 0], strict=True))
    messages.notes.append(f"The regions are {regions.description}. Their stars: {stars}.")
    if foreign := [f"{k} is {x}" for k, x in enumerate(names, 1) if not can_print(x)]:
        messages.notes.append(
            "Where table.tex or a figure lacks the letters of a region's name, it has the region's "
            f"number: {'; '.join(foreign)}."
        )
    named = regions.names if regions.frame else catalog.info["region"].unique()
    if empty := [name for name in named if name not in names]:
        messages.warnings.append(
            f"Regions with no star inside the cuts are left out: {listed(empty)}. If that is "
            f"unexpected, check the cuts and the regions, which are {regions.description}."
        )
    renumbered = np.append(np.where(counts, np.cumsum(counts > 0) - 1, -1), -1)
    if fakes is not None and (own := _place(fakes, catalog, code, regions, messages)) is not None:
        fakes = replace(fakes, region=renumbered[own])
    info = catalog.info.assign(region=pd.Categorical.from_codes(renumbered[code], pd.Index(names)))
    if regions.radius:
        info["radius"] = regions.radius(info)
    if (lost := used & (code < 0)).any():
        messages.warnings.append(
            f"{lost.sum():,} stars inside the cuts have no position, or lie in no region, and are "
            "left out. To fit them, fill in their positions or widen the regions."
        )
    return replace(catalog, info=info)._without(lost, "in no region"), fakes


def with_regions(catalog: Catalog, settings: Settings) -> Catalog:
    """All the stars with their regions, and with what is said of those among its own messages."""
    messages = Messages(list(catalog.notes), list(catalog.warnings))
    found = assign_regions(catalog, None, np.ones(len(catalog), bool), settings, messages)[0]
    return replace(found, notes=tuple(messages.notes), warnings=tuple(messages.warnings))


def _place(
    fakes: ArtificialStars, catalog: Catalog, code: np.ndarray, regions: Regions, messages: Messages
) -> np.ndarray | None:
    """The region that each artificial star lies in, or else that of the nearest real star."""
    own = pd.DataFrame() if fakes.positions is None else fakes.positions
    shared = [frame for frame in sky.frames(own) if frame in sky.frames(catalog.info)]
    if not shared:
        messages.notes.append(
            "The artificial stars have no positions like the stars', so all serve every region."
        )
        return None
    frame = regions.frame if regions.frame in shared else shared[0]
    real, fake = (sky.cartesian(sky.positions(x, frame), frame) for x in (catalog.info, own))
    known, placed, cause = ~np.isnan(real[:, 0]), ~np.isnan(fake[:, 0]), ""
    distance, nearest = KDTree(real[known]).query(fake[placed])
    if np.sum(~placed & np.isnan(fakes.observed[:, 0])) > 0.01 * len(placed):
        cause = "lost ones have no position"
    elif np.median(distance) > np.ptp(real[known], axis=0).max():
        cause = "they lie far from the stars"
    elif frame != regions.frame and not _one_map(catalog.info) and frame == sky.CHIP:
        cause = (
            "they have only X and Y, which are not one map of the sky (are there several chips?)"
        )
    if cause:
        messages.warnings.append(
            f"All the artificial stars serve every region, since {cause}. If crowding varies, give "
            "the RA and Dec at which each was put in, as RA_IN and DEC_IN."
        )
        return None
    if frame == regions.frame:
        return regions.locate(own)
    messages.notes.append("Each artificial star is in the region of the nearest real star.")
    found = np.full(len(own), -1)
    found[placed] = code[known][nearest]
    return found


def _one_map(info: pd.DataFrame) -> bool:
    """Whether the sky is nearly a linear function of X and Y, as far as the stars can tell."""
    if len(sky.frames(info)) < 2:
        return True
    both = np.hstack([sky.positions(info, frame) for frame in (sky.SKY, sky.CHIP)])
    points, chip = np.hsplit(both[~np.isnan(both).any(axis=1)], 2)
    plane = sky.offsets(points, sky.centroid(points, sky.SKY), sky.SKY)
    design = np.column_stack([chip, np.ones(len(chip))])
    residual = plane - design @ np.linalg.lstsq(design, plane, rcond=None)[0]
    return bool(residual.std() <= MAX_DISTORTION * plane.std())


def with_regional_responses(
    survey: Survey, fakes: ArtificialStars | None, names: Sequence[str], messages: Messages
) -> Survey:
    """The survey with a `Response` for each of the regions `names`, if the fakes have regions."""
    if fakes is None or fakes.region is None or survey.response is None:
        return survey
    magnitude, colour, *_ = *cmd_basis(fakes.axes)[1], np.zeros(len(fakes.axes))
    recovered = np.abs(fakes.observed - fakes.true).max(axis=1) <= MISMATCH
    responses, pooled = [], []
    for code, name in enumerate(names):
        inside = fakes.region == code
        if np.count_nonzero(inside & recovered) < MIN_RECOVERED:
            responses.append(survey.response)
            pooled.append(name)
        else:
            own = replace(fakes, true=fakes.true[inside], observed=fakes.observed[inside])
            responses.append(Response.fit(own, magnitude, colour))
    messages.notes.append(
        f"{len(names) - len(pooled)} of {len(names)} regions have their own artificial stars."
    )
    if pooled:
        messages.notes.append(
            f"Regions in which fewer than {MIN_RECOVERED:,} were recovered use those of the whole "
            f"field: {', '.join(pooled)}."
        )
    return replace(survey, regional=tuple(responses))
