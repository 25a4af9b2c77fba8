"""YAML as people mean it: `18:19` is not 1099, `007` is not 7, and `1e6` is a number."""

import re
from pathlib import Path
from typing import Any

import yaml

from sfhlab.readers.text import to_utf8
from sfhlab.support.errors import InputError

MAX_BYTES = 10 * 2**20
MAX_VALUES = 2_000_000  # counting each use of an alias
MAX_DEPTH = 20
_TAG = "tag:yaml.org,2002:"
_PLAIN = "plain"  # our tag for a scalar with neither quotes nor a tag
_WHOLE = re.compile(r"[-+]?(?:0|[1-9](?:_?[0-9]){0,99})")
_REAL = re.compile(r"[-+]?(?:(?:0|[1-9][0-9]*)(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")


def read_yaml(path: str | Path, *, text: bool = False) -> Any:
    """A YAML file, in any usual encoding, as dicts, lists and plain values.

    Without quotes, only decimal numbers, true, false and null (or nothing) are anything but text.
    With `text`, numbers and booleans stay as they were written too. Keys are always text, and one
    given twice is refused. Anchors and `<<` work.
    """
    try:
        content = read_text(path)
        root = yaml.compose(content, _Composer)
        return None if root is None else _Builder(text).build(root, 0)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: it is nested over {MAX_DEPTH} deep. Flatten it.") from None
    except yaml.YAMLError as error:
        mark, cause = getattr(error, "problem_mark", None), getattr(error, "problem", error)
        raise InputError(
            f"{path}: {f'line {mark.line + 1}' if mark else 'it'} is not valid YAML ({cause}). "
            "Indent with spaces, and put quotes round text that has a colon or a comma."
        ) from None


def read_text(path: str | Path) -> str:
    """A file that someone typed. The refusal leaves out its name."""
    try:
        with open(Path(path).expanduser(), "rb") as stream:
            data = stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check the path.") from error
    if len(data) > MAX_BYTES:
        raise InputError(f"it is larger than {MAX_BYTES // 2**20} MiB, the limit. Split it.")
    try:
        return to_utf8(data)[0].decode()
    except InputError:
        raise InputError("it is damaged, or is not text. Save it again as UTF-8.") from None


class _Composer(yaml.SafeLoader):
    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        plain = kind is yaml.ScalarNode and implicit[0]
        return _PLAIN if plain else super().resolve(kind, value, implicit)


class _Builder:
    def __init__(self, text: bool) -> None:
        self.text, self.count = text, 0

    def build(self, node: yaml.Node, depth: int) -> Any:
        self.count += 1
        if depth > MAX_DEPTH or self.count > MAX_VALUES:
            raise InputError(
                f"it is nested over {MAX_DEPTH} deep, or expands to over {MAX_VALUES:,} values. "
                "Check its aliases, or split it."
            )
        if node.tag not in (_PLAIN, f"{_TAG}str", f"{_TAG}seq", f"{_TAG}map"):
            raise InputError(f"line {_line(node)} has the tag {node.tag}. Give a plain value.")
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, depth + 1) for item in node.value]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, depth + 1)
        return self._scalar(node.value) if node.tag == _PLAIN else node.value

    def _scalar(self, word: str) -> Any:
        if word in ("", "~", "null", "Null", "NULL"):
            return None
        if self.text:
            return word
        if word.lower() in ("true", "false"):
            return word.lower() == "true"
        return (
            int(word) if _WHOLE.fullmatch(word) else float(word) if _REAL.fullmatch(word) else word
        )

    def _mapping(self, node: yaml.MappingNode, depth: int) -> dict[str, Any]:
        values: dict[str, Any] = {}
        lines: dict[str, int] = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise InputError(f"the key on line {_line(key)} is not text. Put it in quotes.")
            if key.value in lines:
                raise InputError(
                    f"{key.value!r} is given twice, on lines {lines[key.value]} and "
                    f"{_line(key)}. Keep one."
                )
            lines[key.value], values[key.value] = _line(key), self.build(value, depth)
        bases = values.pop("<<", [])
        for base in bases if isinstance(bases, list) else [bases]:
            if not isinstance(base, dict):
                raise InputError(f"<< on line {lines['<<']} needs the alias of a mapping.")
            values = base | values
        return values


def _line(node: yaml.Node) -> int:
    return node.start_mark.line + 1
