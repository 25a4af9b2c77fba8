"""Show every setting in the signature and the help of the calls that take them as keywords."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import Field, fields
from typing import Any, TypeVar

from sfhlab.settings.definitions import Settings, parameter_docs, type_hint

Call = TypeVar("Call", bound=Callable[..., Any])


class _Hint(str):
    """A type that a signature prints without quotes."""

    def __repr__(self) -> str:
        return str(self)


def _keyword(setting: Field[Any]) -> inspect.Parameter:
    return inspect.Parameter(
        setting.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=setting.default,
        annotation=_Hint(type_hint(setting)),
    )


def takes_settings(groups: Sequence[str] = ()) -> Callable[[Call], Call]:
    """List the settings of these groups, or all, in place of a call's `**changes`.

    Editors and type checkers read `sfhlab/__init__.pyi`, which `make stub` writes from the result.
    """

    def decorate(call: Any) -> Any:
        listed = [s for s in fields(Settings) if not groups or s.metadata["group"] in groups]
        signature = inspect.signature(call)
        own = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
        call.__signature__ = signature.replace(parameters=[*own, *map(_keyword, listed)])
        call.__doc__ = parameter_docs(call, "Other Parameters", listed)
        return call

    return decorate
