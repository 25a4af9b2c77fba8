"""Formats that astropy or openpyxl parse. They get bytes or lines, never a path or a URL."""

import fnmatch
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.parsers import expat

import numpy as np
import pandas as pd

from sfhlab.readers.table import RawTable, unique_names
from sfhlab.readers.text import MAX_COLUMNS, read_text
from sfhlab.support.errors import InputError

MAX_XLSX_BYTES = 256 * 2**20
MAX_XLSX_CELLS = 10_000_000
MAX_SIDECAR_BYTES = 4 * 2**20
_BLOCK_ROWS = 20_000
_HEADER_ENDS = {"cds": ("------", "======="), "ipac": ("|",), "sextractor": ("#",)}
_DESCRIPTION = re.compile(r"(?im)^Byte-by-byte Description of file:(.*)$")


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """The libraries raise errors of every type on a damaged file; users get one refusal."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.filterwarnings("error", "File may have been truncated")
            yield
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(
            f"it starts like {kind}, but is damaged or truncated ({cause}). "
            "Download or export it again."
        ) from error


def from_astropy(table: Any) -> RawTable:
    """An astropy Table. Masked cells become blanks, and a vector `mag` becomes `mag_1`, ..."""
    from astropy.coordinates import SkyCoord

    found: list[tuple[str, pd.Series, str]] = []
    descriptions = {}
    for name in table.colnames:
        column = table[name]
        if isinstance(column, SkyCoord):
            found.append(("ra", pd.Series(column.icrs.ra.deg), "deg"))
            found.append(("dec", pd.Series(column.icrs.dec.deg), "deg"))
            continue
        unit = str(getattr(column, "unit", None) or "")
        descriptions[name] = _described(column.info.description, column.info.meta)
        values = np.asarray(getattr(column, "unmasked", column))
        mask = np.broadcast_to(getattr(column, "mask", False), values.shape)
        if values.ndim == 1:
            found.append((name, series_of(values, mask), unit))
        elif values.ndim == 2 and values.shape[1] <= 100:
            for k in range(values.shape[1]):
                found.append((f"{name}_{k + 1}", series_of(values[:, k], mask[:, k]), unit))
    names = unique_names(name for name, _, _ in found)
    pairs = list(zip(names, found, strict=True))
    frame = pd.DataFrame({name: item[1] for name, item in pairs}, copy=False)
    labels = {name: item[2] for name, item in pairs}
    return RawTable(frame, labels, descriptions=descriptions, about=_about(table.meta))


def _about(meta: Any) -> str:
    """What a table's metadata, or a FITS header, says of the whole: its camera, title and notes."""
    known = {str(key).lower(): value for key, value in meta.items()}
    keys = "instrument", "instrume", "detector", "name", "description", "comments", "note", "notes"
    return " ".join(str(known[key]) for key in keys if key in known)


def _described(description: Any, meta: Any) -> str:
    """With any UCD, as VizieR writes it."""
    parts = meta if isinstance(meta, list) else [meta]  # YAML's ordered map is a list
    ucd = next((x["ucd"] for x in parts if isinstance(x, dict) and "ucd" in x), None)
    return " ".join(str(description or "").split() + [f"[ucd={ucd}]"] * bool(ucd))


def series_of(values: np.ndarray, mask: np.ndarray) -> pd.Series:
    if values.dtype.kind not in "biuf":
        text = [x.decode(errors="replace") if type(x) is bytes else str(x) for x in values.tolist()]
        return pd.Series([None if m else x.strip() for x, m in zip(text, mask, strict=True)])
    series = pd.Series(values.astype(values.dtype.newbyteorder("=")), copy=False)
    if not mask.any():
        return series
    return (series if values.dtype.kind == "f" else series.convert_dtypes()).mask(mask)


def read_fits(data: bytes, wanted: str | None) -> RawTable:
    from astropy.io import fits
    from astropy.table import Table

    with parsing("FITS"), fits.open(io.BytesIO(data), disable_image_compression=True) as hdus:
        tables = [
            hdu
            for hdu in hdus
            if isinstance(hdu, fits.BinTableHDU | fits.TableHDU)
            and not hdu.header.get("ZIMAGE")
            and hdu.name != "LDAC_IMHEAD"
        ]
        if not tables:
            raise InputError(
                "this FITS file has no table: it is an image, or is truncated. "
                "Give the catalogue of photometry."
            )

        def read(k: int) -> RawTable:
            result = from_astropy(Table.read(tables[k], unit_parse_strict="silent"))
            header, result.about = tables[k].header, f"{_about(hdus[0].header)} {result.about}"
            for n, column in enumerate(tables[k].columns, 1):
                words = header.get(f"TCOMM{n}") or header.comments[f"TTYPE{n}"]
                said = _described(words, {"ucd": header.get(f"TUCD{n}")})
                result.labels[column.name] = column.unit or ""
                if said and not said.startswith("label for field"):
                    result.descriptions[column.name] = said
            return result

        return _pick([hdu.name for hdu in tables], wanted, read)


def choose_table(names: list[str], wanted: str | None) -> int:
    """The index of the table with this name or number; with one table, none need be given."""
    options = [name.strip("/").casefold() for name in names]
    asked = (wanted or "").strip("/").casefold()
    if wanted is None and len(names) == 1:
        return 0
    if wanted is not None and options.count(asked) == 1:
        return options.index(asked)
    if asked.isdecimal() and len(asked) < 9 and 1 <= int(asked) <= len(names):
        return int(asked) - 1
    cause = "it has several tables" if wanted is None else f"no one table is named {wanted!r}"
    raise InputError(f"{cause}. {_choice(names)}")


def _choice(names: list[str]) -> str:
    listed = ", ".join(f"{k} {name}".strip() for k, name in enumerate(names[:30], 1))
    return f"Choose by name or number with --table, --field-table or --fakes-table: {listed}."


def _pick(names: list[str], wanted: str | None, read: Callable[[int], RawTable]) -> RawTable:
    """In these formats the first table is customarily the main one."""
    table = read(choose_table(names, wanted or "1"))
    if len(names) > 1 and wanted is None:
        table.warnings.append(
            f"The file has {len(names)} tables, and only the first was read. {_choice(names)}"
        )
    return table


def described_columns(lines: Iterable[bytes]) -> dict[str, tuple[str, str]]:
    """Units and descriptions, in the YAML that astropy keeps beside a table. No object is made."""
    import yaml

    header = yaml.load(b"\n".join(lines), yaml.BaseLoader) or {}
    return {
        x["name"]: (str(x.get("unit", "")), _described(x.get("description"), x.get("meta")))
        for x in header.get("datatype", ())
    }


def read_votable(data: bytes, wanted: str | None) -> RawTable:
    from astropy.io import votable

    def refuse_links(tag: str, attributes: dict[str, str]) -> None:
        if tag.endswith("STREAM") and any(key.endswith("href") for key in attributes):
            raise InputError(
                "this VOTable links to its rows instead of holding them, and links are never "
                "followed. Download it with the rows included."
            )

    def refuse_entities(*_: object) -> None:
        raise InputError("this VOTable declares XML entities. Save it again without them.")

    with parsing("a VOTable"):
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EntityDeclHandler = refuse_links, refuse_entities
        if any(mark in data for mark in (b"STREAM", b"ENTITY", b"\0")):  # NUL: UTF-16
            parser.Parse(data, True)
        # astropy allocates the rows that a table claims before it has seen any.
        data = re.sub(rb"""\snrows\s*=\s*["'][^"']*["']""", b"", data)
        document = votable.parse(io.BytesIO(data), verify="ignore")
        tables = list(document.iter_tables())
        if not tables:
            raise InputError("this VOTable has no table: the query may have failed. Run it again.")
        names = [table.name or "" for table in tables]
        result = _pick(names, wanted, lambda k: from_astropy(tables[k].to_table(True)))
    if any(info.value == "OVERFLOW" for info in document.iter_info()):
        result.warnings.append("The archive cut this table at its row limit. Raise the limit.")
    return result


def read_ascii(lines: list[str], kind: str) -> RawTable:
    """`kind` is the name of one of astropy's text formats."""
    from astropy.io import ascii

    lines = [line for line in lines if line.strip()]
    start = len(lines)
    if marks := _HEADER_ENDS.get(kind):
        start = max((i + 1 for i, x in enumerate(lines) if x.startswith(marks)), default=start)
    with parsing(f"a table in {kind.upper()} format"):
        # astropy holds every cell as a Python string, so it gets the rows a block at a time.
        # A list of lines is never taken for a path or an address.
        blocks = [
            from_astropy(
                ascii.read(lines[:start] + lines[i : i + _BLOCK_ROWS], format=kind, guess=False)
            )
            for i in range(start, max(len(lines), start + 1), _BLOCK_ROWS)
        ]
    return replace(blocks[0], frame=pd.concat([x.frame for x in blocks], ignore_index=True))


def read_ecsv(data: bytes, keep: Collection[str]) -> RawTable:
    """astropy reads the header, and the rows too if it stored masks or objects among them."""
    opening = re.match(rb"(?:#.*\n|[ \t\r]*\n)*+.*", data)
    assert opening is not None
    lines = opening[0].decode().splitlines()
    if b"__serialized_columns__" in opening[0] or b"subtype:" in opening[0]:
        return read_ascii(data.decode().splitlines(), "ecsv")
    head = read_ascii(lines, "ecsv")
    text = [name for name in head.columns if head.frame[name].dtype.kind not in "biuf"]
    comma = re.search(rb"(?m)^# delimiter: *['\"]?,", opening[0])
    table = read_text(data, [*keep, *text], delimiter="," if comma else " ")
    return replace(table, labels=head.labels, descriptions=head.descriptions, about=head.about)


def describes_columns(text: str) -> bool:
    """Whether the text has the column descriptions of a CDS ReadMe or a journal's MRT."""
    return _DESCRIPTION.search(text) is not None


def read_described(data: bytes) -> RawTable:
    """A table that follows its own byte-by-byte description."""
    lines = data.decode().rstrip().splitlines()
    if any(line.startswith("(End)") for line in lines[-3:]):
        raise InputError(
            "this is a CDS ReadMe, which has no rows. Give the table that it describes, "
            "and keep both in one folder."
        )
    return replace(read_ascii(lines, "cds"), about=" ".join(lines[:5]))


def read_with_readme(data: bytes, path: Path) -> RawTable | None:
    """A CDS table, if a ReadMe in its folder describes it."""
    name = path.name.removesuffix(".gz")
    for readme in sorted(path.parent.glob("*[Rr][Ee][Aa][Dd][Mm][Ee]*")):
        text = sidecar(readme) or ""
        sections = list(_DESCRIPTION.finditer(text))
        its_own = len(sections) == 1 and readme.name.lower().startswith(
            f"{Path(name).stem.lower()}.readme"
        )
        for section in sections:
            patterns = section[1].replace(",", " ").split()
            if not its_own and not any(fnmatch.fnmatchcase(name, x) for x in patterns):
                continue
            lines = text[section.start() :].splitlines()
            rules = [i for i, line in enumerate(lines) if line.startswith("------")]
            head = lines[: rules[2] + 1] if len(rules) > 2 else lines
            table = read_ascii(head + data.decode().splitlines(), "cds")
            table.about = text[:400]  # its title
            table.notes.append(f"Columns are as {readme.name} describes them.")
            listed = patterns[0] if its_own and patterns else name
            records = re.search(rf"(?m)^{re.escape(listed)} +\d+ +(\d+) ", text)
            if records and int(records[1]) != len(table.frame):
                table.warnings.append(
                    f"{readme.name} lists {records[1]} rows, but the file has "
                    f"{len(table.frame)}. If it is truncated, download it again."
                )
            return table
    return None


def sidecar(path: Path) -> str | None:
    """The text of a small file that describes a table, or None if there is no such file."""
    try:
        if path.is_file() and path.stat().st_size <= MAX_SIDECAR_BYTES:
            return path.read_text(encoding="utf-8-sig", errors="replace")
    except OSError as error:
        raise InputError(
            f"{path.name}, beside it, cannot be read ({error.strerror}). Check its permissions."
        ) from error
    return None


def read_xlsx(data: bytes, keep: Collection[str], wanted: str | None) -> RawTable:
    """A sheet that has cells. Formulas give the values that were saved with them."""
    import openpyxl

    with parsing("an xlsx workbook"):
        members = zipfile.ZipFile(io.BytesIO(data)).infolist()
        if not any(member.filename.startswith("xl/") for member in members):
            raise InputError("it is a zip archive, not an xlsx workbook. Unpack it first.")
        if sum(member.file_size for member in members) > MAX_XLSX_BYTES:
            raise InputError(
                f"this workbook unpacks to more than {MAX_XLSX_BYTES >> 20} MiB. Save it as CSV."
            )
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = {sheet.title: rows for sheet in book.worksheets if (rows := _sheet_rows(sheet))}
    if not sheets:
        raise InputError("this workbook is empty. Export the table again.")
    return _pick(list(sheets), wanted, lambda k: _sheet_table(list(sheets.values())[k], keep))


def _sheet_table(rows: list[list[str]], keep: Collection[str]) -> RawTable:
    width = max(map(len, rows))
    if width * len(rows) > MAX_XLSX_CELLS:
        raise _too_many_cells()
    text = "".join(",".join(row + [""] * (width - len(row))) + "\n" for row in rows)
    return read_text(text.encode(), keep, delimiter=",")


def _too_many_cells() -> InputError:
    return InputError(f"a sheet has more than {MAX_XLSX_CELLS:,} cells. Save it as CSV.")


def _sheet_rows(sheet: Any) -> list[list[str]]:
    """The rows as CSV cells, or none if the sheet is blank."""
    sheet.reset_dimensions()
    rows, count, size = [], 0, 0
    for values in sheet.iter_rows(values_only=True):
        row = [_csv_cell(value) for value in values[: MAX_COLUMNS + 1]]
        count, size = count + len(values) + 1, size + sum(map(len, row))
        if count > MAX_XLSX_CELLS or size > MAX_XLSX_BYTES:
            raise _too_many_cells()
        rows.append(row)
    return rows if any(map(any, rows)) else []


def _csv_cell(value: object) -> str:
    text = "" if value is None else str(value)
    return '"' + text.replace('"', '""') + '"' if re.search('[",\r\n]', text) else text
