"""What notebooks need around a result: to claim its folder early, and to put it into words."""

from sfhlab.results.folder import claim
from sfhlab.results.words import (
    heading,
    left_out,
    page,
    readable_bursts,
    readable_episodes,
    readable_libraries,
    text,
    with_interval,
)

__all__ = [
    "claim",
    "heading",
    "left_out",
    "page",
    "readable_bursts",
    "readable_episodes",
    "readable_libraries",
    "text",
    "with_interval",
]
