"""Every choice in a fit: one definition of each, and the small records that they resolve into."""

from sfhlab.settings.definitions import Settings

__all__ = ["Settings"]
