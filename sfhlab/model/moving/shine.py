"""One site, compiled: move it by theta, measure it, select it, and add its density to the rows.

`axes` is a tuple with one entry for each axis, so that their number is known to the compiler.
"""

from typing import Any, NamedTuple

import numpy as np

from sfhlab.model import lanes
from sfhlab.model.density import bell, on_any_axes, on_two_axes
from sfhlab.model.inferred import WIDER, Laws
from sfhlab.model.lanes import LANES, load, store
from sfhlab.model.moving.instrument import LOOKUP, REACH, TAIL_REACH, Blocks, Instrument
from sfhlab.model.moving.laws import apply_laws
from sfhlab.model.outline import share
from sfhlab.stellar.dust import KNOTS
from sfhlab.support.jit import inline

NARROWEST = 0.3  # the least variance of a site, in squared spacings: any less would show them
MOST_STRAIN = 1.9  # in variance; past this, what is taken out could exceed all there is
_DUST = len(KNOTS)
_TAILS = (WIDER * TAIL_REACH / REACH) ** 2
Axes = tuple[int, ...]


class Motion(NamedTuple):
    """What theta does to the sites."""

    shift: np.ndarray  # (knots of temperature, D + 1): the step on each axis, and added variance
    helium: np.ndarray  # (D + 1,): the further step and variance of stars that burn it
    trend: np.ndarray  # (magnitudes, D + 1): what restores the metallicity's colour and temperature
    dust: np.ndarray  # (2, knots of A_V): weights for the least dust, and from there to the most
    noisier: float
    more_dust: float  # the mean A_V beyond the lattice's
    depth: np.ndarray  # (D,): one standard deviation along the line of sight
    sigmoid: np.ndarray  # the limit and scale of the completeness; an infinite limit for none
    spread: int  # the axes on which the lattice has added variance
    laws: Laws  # measured from the rows' origin


class Scratch(NamedTuple):
    line: np.ndarray  # (4, D): a site's start and its run of dust; a piece's centre and run
    steps: np.ndarray  # (2, D), from `_strain`
    box: np.ndarray  # (4, D), as `density` has it
    cov: np.ndarray
    inferred: np.ndarray  # the covariance that the laws give
    limits: np.ndarray  # (2, limits): a piece's centre and spread along each
    lanes: np.ndarray  # for `on_any_axes`
    touched: np.ndarray  # (groups,): a bit for each block that has been written to


@inline
def _normal_below(x: float) -> float:
    """The normal distribution function, as a logistic that is good to 1.4e-4."""
    if abs(x) > 4.5:
        return 1.0 if x > 0 else 0.0
    return 1.0 / (1.0 + np.exp(-x * (1.5976 + 0.070566 * x * x)))


@inline
def _lane_below(x: Any) -> Any:
    """The same, in each lane."""
    x = lanes.minimum(lanes.maximum(x, -5.0), 5.0)
    return 1.0 / (1.0 + bell(x * (3.1952 + 0.141132 * x * x)))


@inline
def _streak(weight: float, scratch: Scratch, stars: np.ndarray, out: np.ndarray) -> None:
    """As `on_two_axes`, for a Gaussian that is spread evenly along the piece's run of dust."""
    line, cov, box = scratch.line, scratch.cov, scratch.box
    x, y = load(stars[0, 0]) - line[2, 0], load(stars[0, 1]) - line[2, 1]
    u, v, xy = line[3, 0], line[3, 1], cov[0, 1]
    a = cov[0, 0] + box[3, 0] * load(stars[1, 0]) + load(stars[2, 0])
    b = cov[1, 1] + box[3, 1] * load(stars[1, 1]) + load(stars[2, 1])
    p, q = b * u - xy * v, a * v - xy * u
    inverse = 1.0 / lanes.sqrt(p * u + q * v)
    scale = inverse / lanes.sqrt(a * b - xy * xy)
    along, half = lanes.absolute(p * x + q * y) * scale, 0.5 * (p * u + q * v) * scale
    across = (x * v - y * u) * inverse
    inside = _lane_below(half - along) - _lane_below(0.0 - half - along)
    store(out, load(out) + weight * 2.5066283 * inverse * bell(across * across) * inside)


@inline
def _selected(axes: Axes, instrument: Instrument, scratch: Scratch) -> float:
    """The chance that a star of the piece passes the cuts, taking the limits as independent."""
    line, limits, sharp = scratch.line, scratch.limits, instrument.cut_model
    for k in range(len(instrument.directions)):
        centre, run, variance = 0.0, 0.0, 1e-4 if sharp else 0.0
        for a in range(len(axes)):
            weight = instrument.directions[k, a]
            centre, run = centre + weight * line[2, a], run + weight * line[3, a]
            if weight and not sharp:
                variance += weight * weight * scratch.box[3, a] * instrument.usual_scale[a]
                for b in range(len(axes)):
                    variance += weight * instrument.directions[k, b] * scratch.cov[a, b]
        limits[0, k], limits[1, k] = centre, max(variance + run * run / 12.0, 1e-8)
    total = 0.0
    for n in range(len(instrument.signs)):
        chance = instrument.signs[n]
        for k in range(len(instrument.directions)):
            lo, hi = (
                instrument.boxes[n, 0, k] - limits[0, k],
                instrument.boxes[n, 1, k] - limits[0, k],
            )
            if min(lo * lo, hi * hi) > 20.0 * limits[1, k]:
                chance *= lo < 0 < hi
            else:
                error = np.sqrt(limits[1, k])
                chance *= _normal_below(hi / error) - _normal_below(lo / error)
        total += chance
    return total * _outlined(axes, instrument, scratch) if len(instrument.edges) else total


@inline
def _outlined(axes: Axes, instrument: Instrument, scratch: Scratch) -> float:
    """The chance that a star of the piece is on the right side of every polygon."""
    line, plane, size = scratch.line, instrument.outline, len(axes)
    x, y, xx, xy, yy = plane[0, size], plane[1, size], 1e-8, 0.0, 1e-8
    for a in range(size):
        x, y = x + plane[0, a] * line[2, a], y + plane[1, a] * line[2, a]
        for b in range(size):
            cov = line[3, a] * line[3, b] / 12.0 + 1e-4 * (a == b and instrument.cut_model)
            if not instrument.cut_model:
                cov += scratch.cov[a, b] + (a == b) * scratch.box[3, a] * instrument.usual_scale[a]
            xx, yy = xx + plane[0, a] * cov * plane[0, b], yy + plane[1, a] * cov * plane[1, b]
            xy += plane[0, a] * cov * plane[1, b]
    return share(instrument.edges, x, y, max(xx, 1e-8), xy, yy)


@inline
def _reached(axes: Axes, box: np.ndarray, bounds: np.ndarray, sigmas: float) -> int:
    """A bit for each block of a group that is within reach of the piece."""
    bits = -1
    for a in range(len(axes)):
        gap = lanes.maximum(-box[0, a] - load(bounds[1, a]), load(bounds[0, a]) - box[1, a])
        gap = lanes.maximum(gap, 0.0)
        variance = box[2, a] + box[3, a] * load(bounds[2, a]) + load(bounds[3, a])
        bits &= lanes.which_below(gap * gap, sigmas * sigmas * variance)
    return bits


@inline
def _add(
    axes: Axes,
    weight: float,
    sigmas: float,
    streak: bool,
    blocks: Blocks,
    scratch: Scratch,
    out: np.ndarray,
) -> None:
    """Add the piece's density to the blocks of rows that it reaches."""
    box, line, along = scratch.box, scratch.line, blocks.axis
    for a in range(len(axes)):
        half = 0.5 * abs(line[3, a]) if streak else 0.0
        box[0, a], box[1, a], box[2, a] = half - line[2, a], line[2, a] + half, scratch.cov[a, a]
    reach = sigmas * np.sqrt(box[2, along] + box[3, along] * blocks.widest[0] + blocks.widest[1])
    top = len(blocks.between) - 1.0
    lo = int(min(max((-box[0, along] - reach - blocks.start) / LOOKUP, 0.0), top))
    hi = int(min(max((box[1, along] + reach - blocks.start) / LOOKUP, 0.0), top))
    height = weight * (2 * np.pi) ** (-0.5 * len(axes))
    for group in range(blocks.between[lo, 0], blocks.between[hi, 1]):
        bits = _reached(axes, box, blocks.bounds[group], sigmas)
        scratch.touched[group] |= bits
        while bits:
            block, bits = np.uint64(LANES * group + lanes.first_lane(bits)), bits & (bits - 1)
            stars = blocks.data[block]
            if len(axes) != 2:
                on_any_axes(height, box, scratch.cov, stars, scratch.lanes, out[block])
            elif streak:
                _streak(height, scratch, stars, out[block])
            else:
                on_two_axes(height, box, scratch.cov, stars, out[block])


@inline
def _trend(site: np.ndarray, motion: Motion, column: int) -> float:
    level = int(site[-1])
    brighter = motion.trend[level, column]
    return brighter + (site[-1] - level) * (motion.trend[level + 1, column] - brighter)


@inline
def _place(
    axes: Axes, site: np.ndarray, motion: Motion, line: np.ndarray
) -> tuple[float, float, int]:
    """Set the site's start and run of dust. Returns its added variance, the run's length and the
    knot of temperature below it.
    """
    size, length = len(axes), 0.0
    place = min(max(site[1 + size] + _trend(site, motion, size), 0.0), len(motion.shift) - 1.001)
    knot, helium = int(place), site[2 + (1 + _DUST) * size]
    warmer = place - knot
    for a in range(size):
        start, run = site[1 + a] + _trend(site, motion, a) + helium * motion.helium[a], 0.0
        start += (1 - warmer) * motion.shift[knot, a] + warmer * motion.shift[knot + 1, a]
        for k in range(_DUST):
            start += motion.dust[0, k] * site[2 + (1 + k) * size + a]
            run += motion.dust[1, k] * site[2 + (1 + k) * size + a]
        line[0, a], line[1, a], length = start, run, length + run * run
    variance = (1 - warmer) * motion.shift[knot, size] + warmer * motion.shift[knot + 1, size]
    return variance + helium * motion.helium[size], np.sqrt(length), knot


@inline
def _strain(axes: Axes, site: np.ndarray, motion: Motion, knot: int, steps: np.ndarray) -> None:
    """One standard deviation of the lattice's sharing along each of its axes, once it has moved.

    Neighbouring sites move by different amounts. If that were ignored, a fit could make its
    sequences narrower by squeezing the lattice.
    """
    size = len(axes)
    for along in range(2):
        gradient = 3 + (1 + _DUST) * size + along * (1 + size)
        for a in range(size):
            change = site[gradient] * (motion.shift[knot + 1, a] - motion.shift[knot, a])
            change += site[gradient + 1 + a] * motion.more_dust
            steps[along, a] = (change + (a == along)) * (along < motion.spread)
    first = second = mixed = 0.0
    for a in range(size):
        first, second = first + steps[0, a] ** 2, second + steps[1, a] ** 2
        mixed += steps[0, a] * steps[1, a]
    greatest = 0.5 * (first + second) + np.sqrt(0.25 * (first - second) ** 2 + mixed**2)
    scale = 0.5 * site[0] * (np.sqrt(MOST_STRAIN / greatest) if greatest > MOST_STRAIN else 1.0)
    for a in range(size):
        steps[0, a], steps[1, a] = scale * steps[0, a], scale * steps[1, a]


@inline
def _look_up(axes: Axes, instrument: Instrument, line: np.ndarray) -> tuple[Any, Any, float]:
    """The piece's step of magnitude and nearest colour in the tables, and how far past it is."""
    shape, size = instrument.table.shape, len(axes)
    x, y = instrument.plane[0, size], instrument.plane[1, size]
    for a in range(size):
        x += instrument.plane[0, a] * line[2, a]
        y += instrument.plane[1, a] * line[2, a]
    x, y = min(max(x, 0.0), shape[0] - 1.001), min(max(y + 0.5, 0.0), shape[1] - 1.0)
    return np.uint32(x), np.uint32(y), x - np.uint32(x)


@inline
def _sigmoid(axes: Axes, motion: Motion, instrument: Instrument, line: np.ndarray) -> float:
    if motion.sigmoid[0] == np.inf:
        return 1.0
    magnitude = instrument.magnitude[len(axes)]
    for a in range(len(axes)):
        magnitude += instrument.magnitude[a] * line[2, a]
    return 1.0 / (1.0 + np.exp(min((magnitude - motion.sigmoid[0]) / motion.sigmoid[1], 40.0)))


@inline
def _plainly_selected(axes: Axes, instrument: Instrument, line: np.ndarray, reach: float) -> float:
    """1 or 0 if no edge of the cuts is within `reach` of the piece's centre, and otherwise -1."""
    total = 0.0
    for n in range(len(instrument.signs)):
        inside = instrument.signs[n]
        for k in range(len(instrument.directions)):
            centre, length = 0.0, 0.0
            for a in range(len(axes)):
                centre += instrument.directions[k, a] * line[2, a]
                length += instrument.directions[k, a] ** 2
            gap = min(centre - instrument.boxes[n, 0, k], instrument.boxes[n, 1, k] - centre)
            if gap * gap < reach * reach * length:
                return -1.0
            inside *= gap > 0
        total += inside
    return -1.0 if total and len(instrument.edges) else total


@inline
def _measure(
    axes: Axes,
    spacing: float,
    variance: float,
    inferred: float,
    floor: float,
    motion: Motion,
    local: np.ndarray,
    scratch: Scratch,
) -> float:
    """Give the piece the bias, covariance and noise of `local`. Returns its least variance.

    That counts `inferred`, the least that the laws are about to add.
    """
    size, added, steps = len(axes), 0.25 * spacing * spacing, scratch.steps
    least = local[1] + variance + inferred - (added if motion.spread else 0.0)
    widening = max(NARROWEST * spacing * spacing - least, 0.0)
    for a in range(size):
        scratch.line[2, a] += local[2 + a]
        scratch.box[3, a] = motion.noisier * local[2 + size * (1 + size) + a]
        for b in range(size):
            scratch.cov[a, b] = (
                motion.noisier * local[2 + size * (1 + a) + b] + motion.depth[a] * motion.depth[b]
            )
            scratch.cov[a, b] -= steps[0, a] * steps[0, b] + steps[1, a] * steps[1, b]
        scratch.cov[a, a] += variance + widening - (motion.noisier - 1) * floor
    return least + widening


@inline
def _add_piece(
    axes: Axes,
    weight: float,
    sigmas: float,
    least: float,
    blocks: Blocks,
    scratch: Scratch,
    out: np.ndarray,
) -> None:
    """A long run of dust is a streak on two axes, and otherwise a row of Gaussians."""
    line, length = scratch.line, 0.0
    for a in range(len(axes)):
        length += line[3, a] ** 2
    streak = len(axes) == 2 and length > 4.0 * least
    parts = 1 if len(axes) == 2 else int(np.sqrt(length / (4.0 * least))) + 1
    if not streak:
        for a in range(len(axes)):
            line[2, a] -= 0.5 * line[3, a] * (1.0 - 1.0 / parts)
            for b in range(len(axes)):
                scratch.cov[a, b] += line[3, a] * line[3, b] / (12.0 * parts * parts)
    for _ in range(parts):
        _add(axes, weight / parts, sigmas, streak, blocks, scratch, out)
        for a in range(len(axes)):
            line[2, a] += line[3, a] / parts


@inline
def _centre(axes: Axes, line: np.ndarray, piece: int) -> None:
    for a in range(len(axes)):
        line[2, a] = line[0, a] + (piece + 0.5) * line[3, a]


@inline
def shine(
    axes: Axes,
    sites: np.ndarray,
    number: int,
    weight: float,
    motion: Motion,
    instrument: Instrument,
    blocks: Blocks,
    scratch: Scratch,
    out: np.ndarray,
) -> float:
    """Add the density of `weight` stars at a site to `out`, and return how many are selected."""
    site, line, selected, table = sites[number], scratch.line, 0.0, instrument.table
    variance, run, knot = _place(axes, site, motion, line)
    pieces, blur = int(run / instrument.longest) + 1, variance + NARROWEST * site[0] ** 2
    for a in range(len(axes)):
        line[3, a], blur = line[1, a] / pieces, blur + motion.depth[a] ** 2
    for piece in range(pieces):
        _centre(axes, line, piece)
        i, j, past = _look_up(axes, instrument, line)
        stars, after = weight / pieces * _sigmoid(axes, motion, instrument, line), i + np.uint32(1)
        complete, finest, widest = apply_laws(len(axes), motion.laws, line[2], scratch.inferred)
        stars *= complete
        # Most sites are far from every star and from the cuts' edges, and only need counting.
        sky = instrument.open_sky
        reach = (
            REACH * np.sqrt(motion.noisier * sky[i, j, 1] + blur + _TAILS * widest)
            + sky[i, j, 3]
            + 0.5 * run / pieces
        )
        plain = _plainly_selected(axes, instrument, line, reach)
        if plain == 0 or (plain > 0 and sky[i, j, 0] > reach):
            selected += plain * stars * (sky[i, j, 2] + past * (sky[after, j, 2] - sky[i, j, 2]))
            continue
        _strain(axes, site, motion, knot, scratch.steps)
        for way in range(2 if widest else table.shape[2]):  # a core, and perhaps a tail
            own = 0 if widest else way
            local = table[after if past > 0.5 else i, j, own]
            found = stars * ((1 - past) * table[i, j, own, 0] + past * table[after, j, own, 0])
            found *= (motion.laws.tail if way else 1.0 - motion.laws.tail) if widest else 1.0
            if found == 0:
                continue
            _centre(axes, line, piece)
            wider = (WIDER**2 if way else 1.0) if widest else 0.0
            least = _measure(
                axes, site[0], variance, wider * finest, instrument.floor, motion, local, scratch
            )
            for a in range(len(axes) if widest else 0):
                for b in range(len(axes)):
                    scratch.cov[a, b] += wider * scratch.inferred[a, b]
            chance = 1.0 if plain > 0 else _selected(axes, instrument, scratch)
            if found * chance > 1e-12 * weight:
                selected += found * chance
                found *= chance if instrument.cut_model else 1.0
                for a in range(len(axes) if instrument.own_errors else 0):
                    scratch.box[3, a] = motion.noisier
                _add_piece(axes, found, TAIL_REACH if way else REACH, least, blocks, scratch, out)
    return selected
