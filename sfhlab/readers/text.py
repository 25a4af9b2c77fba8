"""Delimited and white-space tables: every line is checked here, and pandas parses the cells."""

import codecs
import io
import itertools
import re
import warnings
from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from sfhlab.readers import cells
from sfhlab.readers.layout import RULE, SPACE, Layout, bare, find_layout, is_comment, is_open, split
from sfhlab.readers.table import RawTable, unique_names
from sfhlab.support.errors import InputError

MAX_COLUMNS = 10_000
MAX_LINE_BYTES = 1_000_000
_OPENING_LINES = 400
_TEXT_CELLS_AT_ONCE = 8_000_000
_NO_BREAK_SPACE = "\u00a0".encode()
_BLANKS = sorted({f(x) for x in cells.BLANKS for f in (str, str.upper, str.title)} | {"NaN"})
# From pandas 3.1 the default parser is exact, and the option that asks for it is deprecated.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT = {"float_precision": "round_trip"} if _OLD_PANDAS else {}
_VIZIER_COLUMN = re.compile(r"#Column\s+(\S+)\s+\([^)]*\)(.*)")
_ID_NAME = re.compile(r"(?i)(?:.*[_ ])?(?:id|name)(?:[_ ].*)?|star|objid|designation")


def to_utf8(data: bytes) -> tuple[bytes, list[str]]:
    """Text in any usual encoding as UTF-8, and a note if the encoding is a guess."""
    head, encoding, notes = data[:200], None, []
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif head.count(0) > len(head) // 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        if encoding or not data.isascii():
            data = data.decode(encoding or "utf-8").replace("\ufeff", "").encode()
    except UnicodeError:
        if encoding:
            raise InputError(
                f"it starts as {encoding.upper()} text but is cut short, or is not text. "
                "Export the table again, as UTF-8 CSV."
            ) from None
        data = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace").encode()
        notes.append("The file is not UTF-8, so names were read as Latin-1 (Windows-1252).")
    data = data.removesuffix(b"\x1a")
    control = re.search(rb"[\x00-\x08\x0e-\x1f]", data[:4096])
    if (at := control.start() if control else data.find(b"\0")) >= 0:
        line = data.count(b"\n", 0, at) + 1
        raise InputError(
            f"line {line} has the control character {chr(data[at])!r}, so the file is damaged, or "
            "in a binary format that is not read. Remove the character, or save it as CSV or FITS."
        )
    if b"\n" not in data.rstrip():
        data = data.replace(b"\r", b"\n")
    return data, notes


def read_text(data: bytes, keep: Collection[str] = (), *, delimiter: str | None = None) -> RawTable:
    """Read UTF-8 text. The columns in `keep` (names or numbers) stay exactly as written."""
    layout = find_layout(opening := _opening(data), delimiter)
    if layout.delimiter == SPACE and _NO_BREAK_SPACE in data:
        data = data.replace(_NO_BREAK_SPACE, b" ")
        layout = find_layout(_opening(data), SPACE)
    if layout.width > MAX_COLUMNS:
        raise InputError(f"it has more than {MAX_COLUMNS:,} columns. Keep only those you need.")
    names = unique_names(layout.names or [""] * layout.width)
    table = RawTable(pd.DataFrame(), dict(zip(names, layout.units, strict=False)))
    table.named = layout.names is not None
    for line in opening[: layout.start]:
        if found := _VIZIER_COLUMN.match(line):
            table.descriptions[found[1]] = " ".join(found[2].split())
        elif is_comment(line) or line.strip() in layout.titles:
            table.about += line[:300] + "\n"
    table.descriptions = {x: said for x, said in table.descriptions.items() if x in names}
    if layout.titles and not table.named:
        table.title = layout.titles[-1][:60]
        table.warnings.append(
            f"{table.title!r} was skipped as a title, since it does not name the "
            f"{layout.width} columns one by one. Check that the right columns were taken."
        )
    body, count = _checked_rows(_without_total(data, table), layout, table)
    if not count:
        raise InputError(
            f"it has a header but no rows, only {' '.join(names)[:60]!r}. "
            "Download or export the table again."
        )
    wanted = {name.strip().lower() for name in keep}
    verbatim = [
        index
        for index, name in enumerate(names)
        if index in layout.quoted or wanted & {name.lower(), str(index + 1)}
    ]
    table.frame = _parse(body, layout, names, verbatim)
    if len(table.frame) != count:
        raise InputError("its quotes or line endings are inconsistent. Export it again, as CSV.")
    table.warnings += _cut_short(data, layout)
    return table


def _opening(data: bytes) -> list[str]:
    """The lines up to the first few hundred that are not comments."""
    lines: list[str] = []
    rows = size = 0
    source = enumerate(itertools.islice(io.BytesIO(data), 100_000), 1)
    for number, raw in source:
        if len(raw) > MAX_LINE_BYTES:
            raise InputError(
                f"line {number} is longer than {MAX_LINE_BYTES:,} bytes, so this is not "
                "a table. Give a table with one star a line."
            )
        line = _record(raw, number, source, ",")
        lines += [line] + [""] * line.count("\n")
        if line.strip() and not is_comment(line):
            rows, size = rows + 1, size + len(raw)
        if rows >= _OPENING_LINES or size > 2 * MAX_LINE_BYTES:
            break
    return lines


def _without_total(data: bytes, table: RawTable) -> bytes:
    """A spreadsheet's closing row of sums or means is not a star."""
    tail = data[-10_000:]
    found = re.search(rb'(?i)\n *"?(total|sum|mean|average)"?[,;|\t ][^\n]*\s*\Z', tail)
    if not found:
        return data
    table.warnings.append(f"The last row, {found[1].decode()!r}, was skipped as a summary.")
    return data[: len(data) - len(tail) + found.start() + 1]


def _checked_rows(data: bytes, layout: Layout, table: RawTable) -> tuple[io.BytesIO, int]:
    """The rows alone, each with the full number of cells: pandas would pad a short one."""
    mark, width, spaced = layout.delimiter.encode(), layout.width, layout.delimiter == SPACE
    header = [name.lower() for name in layout.names or []]
    body, count, comments, remarks = io.BytesIO(), 0, 0, 0
    first_name = header[0].encode() if header else None
    lines = itertools.islice(enumerate(io.BytesIO(data), 1), layout.start, None)
    for number, raw in lines:
        found = len(raw.split()) if spaced else raw.count(mark) + 1
        lead = raw.lstrip(b" ")[:1]
        plain = lead.isalnum() and (lead.isdigit() or not _starts(raw, first_name))
        if found != width or not plain or b'"' in raw:
            line = _record(raw, number, lines, layout.delimiter)
            row = split(line, layout.delimiter)
            if is_comment(line):
                comments += 1
                continue
            if not line.strip(f' \t"{layout.delimiter}') or _is_rule_or_header(line, row, header):
                continue
            if len(row) != width:
                remarks += _check_extra([bare(cell) for cell in row], number, layout, line)
            raw = (layout.delimiter.join(row[:width]) + "\n").encode()
        body.write(raw)
        count += 1
    if comments:
        table.notes.append(f"Lines among the rows that start with # were skipped: {comments}.")
    if remarks:
        table.notes.append(f"Remarks after the last column were ignored in {remarks} rows.")
    return body, count


def _starts(raw: bytes, name: bytes | None) -> bool:
    return name is not None and raw.lstrip().lower().startswith(name)


def _is_rule_or_header(line: str, row: list[str], header: list[str]) -> bool:
    """A rule, or the header again, as in files that were joined."""
    if row and header and bare(row[0]).lower() == header[0]:
        return [bare(cell).lower() for cell in row] == header
    return RULE.fullmatch(line) is not None


def _record(raw: bytes, number: int, lines: Iterator[tuple[int, bytes]], delimiter: str) -> str:
    """The line, joined to the next ones while a quoted cell is open."""
    line = raw.decode()
    if not is_comment(line) and is_open(line, delimiter):
        for _, more in itertools.islice(lines, 100):
            line += more.decode()
            if more.count(b'"') % 2 and not is_open(line, delimiter):
                break
        else:
            raise InputError(f"line {number} opens a quote that is not closed. Close or remove it.")
    return line.rstrip("\r\n")


def _check_extra(row: list[str], number: int, layout: Layout, line: str) -> bool:
    """Refuse a row of the wrong length, unless its excess is empty or (True) a remark."""
    extra = row[layout.width :]
    if extra and not any(extra):
        return False
    if extra and layout.delimiter == SPACE:
        last = layout.width - 1
        in_place = last in layout.numeric and cells.is_number(row[last])
        words = not cells.is_number(extra[0]) and not cells.is_blank(extra[0])
        if extra[0].startswith("#") or (in_place and words):
            return True
    remedy = (
        "Correct or delete the line, and put quotes round text that holds the separator."
        if extra
        else "If the file is truncated, fetch it again; otherwise correct or delete the line, "
        "writing NaN for a missing value. A CDS table needs its ReadMe in the same folder."
    )
    raise InputError(
        f"line {number} has {len(row)} values where the table has {layout.width} columns: "
        f"{line.strip()[:60]!r}. {remedy}"
    )


def _parse(body: io.BytesIO, layout: Layout, names: list[str], verbatim: list[int]) -> pd.DataFrame:
    def read(**options: object) -> pd.DataFrame:
        body.seek(0)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", pd.errors.DtypeWarning)
                return pd.read_csv(
                    body,
                    sep=r"\s+" if layout.delimiter == SPACE else layout.delimiter,
                    header=None,
                    names=range(layout.width),
                    skipinitialspace=True,
                    keep_default_na=False,
                    **options,
                )
        except (ValueError, OverflowError) as error:
            raise InputError(f"it is not a regular table ({error}). Export it as CSV.") from error

    frame = read(na_values=_BLANKS, decimal=layout.decimal, **_EXACT)
    # Numbers lose what makes 007 or a 19-digit id a name, so such columns are read again as text.
    padded = re.search(rb"0(?<![0-9.]0)(?<![eE][+-]0)[0-9]", body.getbuffer()) is not None
    again = [
        index
        for index, name in enumerate(names)
        if index in verbatim or _ID_NAME.fullmatch(name) or _may_be_text(frame[index], padded)
    ]
    columns = dict(frame.items())
    for group in _groups(again, max(1, _TEXT_CELLS_AT_ONCE // len(frame))):
        written = read(usecols=group, dtype=object, na_filter=False)
        for index in group:
            columns[index] = _text_or_numbers(
                written[index],
                columns[index],
                verbatim=index in verbatim,
                is_id=bool(_ID_NAME.fullmatch(names[index])),
                strip=index not in layout.quoted,
            )
    return pd.DataFrame(dict(zip(names, columns.values(), strict=True)), copy=False)


def _groups(items: list[int], size: int) -> list[list[int]]:
    return [items[start : start + size] for start in range(0, len(items), size)]


def _may_be_text(column: pd.Series, padded: bool) -> bool:
    if column.dtype.kind == "f":
        values = column.dropna().to_numpy()
        whole = len(values) > 0 and bool(np.all(values == np.round(values)))
        return whole and (padded or bool(np.abs(values).max() >= 2**53))
    return column.dtype.kind != "b" and (padded or column.dtype.kind not in "iu")


def _text_or_numbers(
    written: pd.Series, parsed: pd.Series, *, verbatim: bool, is_id: bool, strip: bool
) -> pd.Series:
    """Choose between a column as it was written and as numbers."""
    text = [cell.strip() for cell in written.tolist()] if strip else written.tolist()
    if not verbatim:
        is_name = re.compile(r"0[0-9]+|[0-9]{16,}").fullmatch
        if parsed.dtype.kind in "iu":
            if not any(cell[0] == "0" and len(cell) > 1 for cell in text):
                return parsed
        elif not is_id and not any(map(is_name, text)):
            if parsed.dtype.kind == "f":
                return parsed
            if all(cells.is_number(cell) or cells.is_blank(cell) for cell in text):
                return pd.Series(cells.numbers(written)[0])
    return pd.Series([cells.unescape(cell) if cell else None for cell in text])


def _cut_short(data: bytes, layout: Layout) -> list[str]:
    """Warn if the file stops inside its last number, as far as the rows above can tell."""
    if data[-1:].isspace():
        return []
    ends = [split(x, layout.delimiter) for x in data[-20_000:].decode(errors="ignore").splitlines()]
    last = [row[-1].strip() for row in ends[1:][-20:] if row]
    places = [len(cell.partition(layout.decimal)[2]) for cell in last]
    if len(last) > 2 and len(set(places[:-1])) == 1 and places[-1] < places[0]:
        return [
            f"The file ends at {last[-1]!r}, with fewer decimals than the rows above. "
            "It may be truncated: check it against its source."
        ]
    return []
