"""Write sfhlab/__init__.pyi, from which editors and type checkers learn the public names.

No type can say "these arguments, and a keyword for each field of Settings" with defaults and help.
So the stub spells out the signatures that the calls have at run time. Usage: make stub
"""

import ast
import inspect
import textwrap
from pathlib import Path

import sfhlab

PATH = Path(__file__).resolve().parents[1] / "sfhlab" / "__init__.pyi"
CALLS = ("fit", "prepare", "simulate", "inject_and_recover")
HEAD = """
# Written by `make stub` from sfhlab/settings/definitions.py and the calls. Do not edit.
# ruff: noqa: E501
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path

from sfhlab.problem import Problem
from sfhlab.photometry.catalog import Catalog, Source
from sfhlab.sampler.run import Progress
from sfhlab.simulation.births import Enrichment
from sfhlab.fitting.simulate import RegionalHistories
from sfhlab.sampler.shapes import History
from sfhlab.settings.definitions import Given
from sfhlab.workbench import Workbench as _Workbench

from . import paper as paper
from . import parameters as parameters
from . import report as report
"""


def declaration(call):
    """The call's own arguments as its source has them, then the settings, then its help."""
    node = ast.parse(textwrap.dedent(inspect.getsource(call))).body[0]
    own = {argument.arg for argument in node.args.args + node.args.kwonlyargs}
    node.args.kwarg = None
    arguments = [ast.unparse(node.args), *([] if node.args.kwonlyargs else ["*"])]
    arguments += [str(p) for p in inspect.signature(call).parameters.values() if p.name not in own]
    about = textwrap.indent(f'"""{call.__doc__}\n"""', "    ")
    return f"def {node.name}({', '.join(arguments)}) -> {ast.unparse(node.returns)}:\n{about}\n"


def stub():
    lines = [HEAD, *(f"from . import {name} as {name}" for name in sfhlab._MODULES)]
    for name, home in sfhlab._HOMES.items():
        if name not in (*CALLS, "Workbench"):
            lines.append(f"from sfhlab.{home} import {name} as {name}")
    lines += ["__version__: str", *(declaration(getattr(sfhlab, name)) for name in CALLS)]
    lines += [f'class Workbench(_Workbench):\n    """{sfhlab.Workbench.__doc__}"""\n']
    return "\n".join([*lines, textwrap.indent(declaration(sfhlab.Workbench.__init__), "    ")])


if __name__ == "__main__":
    PATH.write_text(stub())
