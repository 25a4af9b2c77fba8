"""Star formation histories of resolved stellar populations, by reversible-jump MCMC.

The names below are the public interface; modules load when a name is first used. Editors and type
checkers read `__init__.pyi`, which `make stub` writes.
"""

import importlib
from typing import Any

__version__ = "0.4.0"

_HOMES = {
    "InputError": "support.errors",
    "read_catalog": "readers",
    "simulate": "fitting.simulate",
    "Settings": "settings",
    "prepare": "fitting.prepare",
    "fit": "fitting.fit",
    "load": "results.result",
    "Result": "results.result",
    "inject_and_recover": "fitting.recover",
    "Likelihood": "likelihood",
    "Prior": "sampler.prior",
    "Posterior": "sampler.posterior",
    "sample": "sampler.run",
    "compare_shapes": "sampler.odds",
    "fit_histogram": "histogram",
    "Workbench": "workbench",
}
_MODULES = ("datasets", "plots")
__all__ = [*_HOMES, *_MODULES]


def __getattr__(name: str) -> Any:
    if name in (*_MODULES, "paper", "parameters", "report"):
        return importlib.import_module(f"sfhlab.{name}")
    if name in _HOMES:
        return getattr(importlib.import_module(f"sfhlab.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'sfhlab' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
