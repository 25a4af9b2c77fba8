"""Which magnitude system each filter is in."""

from collections.abc import Callable, Sequence

from sfhlab.settings.kinds import SYSTEMS
from sfhlab.stellar.filters import squash
from sfhlab.support.errors import InputError


def declared(
    text: str | None, filters: Sequence[str], resolve: Callable[[str], str]
) -> dict[str, str]:
    """The systems that the setting gives. A filter may go by its band alone, or its instrument."""
    if text is None:
        return {}
    try:
        pairs = [item.rpartition("=")[::2] for item in SYSTEMS.read(text).split(",")]
    except (TypeError, ValueError):
        raise InputError(f"{text!r} is not a magnitude system. Give {SYSTEMS.expected}.") from None
    found: dict[str, str] = {}
    for name, system in sorted(pairs, key=lambda pair: len(pair[0])):  # the most exact come last
        parts = [own for own in filters if squash(name) in map(squash, own.rpartition("_"))]
        meant = parts if name and parts else [resolve(name)] if name else filters
        if not set(meant) <= set(filters):
            raise InputError(
                f"--system names {name}, but the axes use {', '.join(filters)}. Name one of those."
            )
        found |= dict.fromkeys(meant, system)
    return found
