"""The one error that sfhlab raises on purpose."""


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy.

    Examples
    --------
    >>> try:
    ...     sfhlab.load("no-such-folder")
    ... except sfhlab.InputError as error:
    ...     print(error)
    """
