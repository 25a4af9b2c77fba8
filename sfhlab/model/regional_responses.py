"""Errors and completeness for each region, from the artificial stars that lie in it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sfhlab.model.artificial import MISMATCH, Response
from sfhlab.model.messages import Messages
from sfhlab.model.survey import Survey
from sfhlab.photometry.axes import cmd_basis
from sfhlab.photometry.catalog import ArtificialStars

MIN_RECOVERED = 1000  # with fewer, a region's own completeness is smoothed over too much of the CMD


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
