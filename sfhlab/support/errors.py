"""The one error that sfhlab raises on purpose."""


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy."""
