"""A setting's name on the command line, and back again for those who never see one."""

import re

SINGULAR = {
    "axes": "axis",
    "cuts": "cut",
    "filter_curves": "filter_curve",
    "field_axes": "field_axis",
    "polygons": "polygon",
}
_PARAMETERS = {singular: name for name, singular in SINGULAR.items()} | {"out": "output"}
# A flag, and any value that can be told from the words of the sentence.
_MENTION = re.compile(r"(?<![\w/-])--([a-z]+(?:-[a-z]+)*)([ =](?=-?\d|(?:ab|st|vega|all)\b))?")


def flag(name: str) -> str:
    """A setting on the command line."""
    return "--" + SINGULAR.get(name, name).replace("_", "-")


def as_parameters(message: str) -> str:
    """With each flag as the parameter of a notebook: `--model-error 0` is `model_error=0`."""

    def parameter(found: re.Match[str]) -> str:
        name = found[1].replace("-", "_")
        if name.startswith("no_"):
            return f"{name.removeprefix('no_')}=False"
        return _PARAMETERS.get(name, name) + ("=" if found[2] else "")

    return _MENTION.sub(parameter, message)
