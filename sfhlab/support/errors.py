"""The one error that sfhlab raises on purpose."""

from sfhlab.support.flags import as_parameters


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy.

    Examples
    --------
    >>> try:
    ...     sfhlab.load("no-such-folder")
    ... except sfhlab.InputError as error:
    ...     print(error)
    """

    def _render_traceback_(self) -> list[str]:
        """IPython shows this in place of a traceback."""
        return [f"InputError: {as_parameters(str(self))}"]
