"""Open a file or a table in memory, and tell its format from its content."""

import gzip
import hashlib
import io
import os
import re
import zlib
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sfhlab.photometry.catalog import Catalog
from sfhlab.readers import arrow, binned, dolphot, formats, fortran, hdf5
from sfhlab.readers.cells import texts
from sfhlab.readers.table import MAX_BYTES, RawTable, too_large, unique_names
from sfhlab.readers.text import to_utf8
from sfhlab.support.errors import InputError

_BY_COLUMN = (b"PAR1", b"ARROW1", b"\x89HDF")
_UNSUPPORTED = {
    b"FEA1": "Feather of version 1",
    b"\x93NUMPY": "a NumPy array",
    b"\x80\x04\x95": "a pickle",
    b"\x80\x05\x95": "a pickle",
    b"\xd0\xcf\x11\xe0": "an old Excel file",
    b"%PDF": "a PDF",
    b"BZh9": "compressed with bzip2",
    b"\xfd7zXZ": "compressed with xz",
}


def read_table(source: Any, table: str | None = None) -> pd.DataFrame:
    """Any supported file, DataFrame or astropy Table, as it stands.

    Columns without a header are named "1", "2", and so on. `table` chooses among several.
    """
    with naming(source):
        return load(source, which=table)[0].whole()


def name_of(source: Any) -> str:
    if isinstance(source, str | os.PathLike):
        return Path(source).name
    return source.name if isinstance(source, Catalog) else f"{type(source).__name__} in memory"


@contextmanager
def naming(source: Any) -> Iterator[None]:
    """Put the source's name before any refusal."""
    try:
        yield
    except InputError as error:
        name = os.fspath(source) if isinstance(source, str | os.PathLike) else name_of(source)
        raise InputError(f"{name}: {error}") from error.__cause__


def load(
    source: Any, keep: Collection[str] = (), which: str | None = None
) -> tuple[RawTable, Callable[[], str]]:
    """The table `which`, and what gives its SHA-256 once its columns have been read.

    That is of the whole file, or of the columns in use if the others are never read. Text columns
    named in `keep` stay exactly as written.
    """
    if not isinstance(source, str | os.PathLike):
        table = _from_memory(source.to_frame() if isinstance(source, Catalog) else source)
        whole = _content_checksum(dict(table.frame.items()))
    elif (start := _start(path := Path(os.path.expanduser(source)))).startswith(_BY_COLUMN):
        table, whole = _by_column(path, start, which), ""
    else:
        data = _read_bytes(os.fspath(source))
        table, whole = _from_bytes(data, path, keep, which), hashlib.sha256(data).hexdigest()
    if not (table.size and table.columns):
        raise InputError("the table has no rows. Export it again, or widen the query that made it.")
    return table, lambda: whole or _content_checksum(dict(sorted(table.opened.items())))


def _start(path: Path) -> bytes:
    """A pipe can be read only once, and any error is reported when the file is read in full."""
    with suppress(OSError, ValueError):
        if path.is_file():
            with open(path, "rb") as stream:
                return stream.read(8)
    return b""


def _read_bytes(name: str) -> bytes:
    if re.match(r"[a-zA-Z][a-zA-Z0-9+]+://|(?:https?|ftp):/", name):
        raise InputError("addresses are not fetched. Download the file, and give its path.")
    try:
        with open(os.path.expanduser(name), "rb") as stream:
            if os.fstat(stream.fileno()).st_size > MAX_BYTES:
                raise too_large("is")
            return _bounded(stream, "is")
    except InputError:
        raise
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot be read ({cause}). Give the path of a table's file.") from error


def _bounded(stream: io.BufferedIOBase, verb: str) -> bytes:
    data = io.BytesIO()
    while block := stream.read(2**20):
        if data.tell() + len(block) > MAX_BYTES:
            raise too_large(verb)
        data.write(block)
    return data.getvalue()


def _by_column(source: Path | bytes, start: bytes, which: str | None) -> RawTable:
    if start.startswith(b"\x89HDF"):
        return hdf5.read_hdf5(source, which)
    return arrow.read_parquet(source) if start.startswith(b"PAR1") else arrow.read_feather(source)


def _from_bytes(data: bytes, path: Path, keep: Collection[str], which: str | None) -> RawTable:
    if data.startswith(b"\x1f\x8b"):
        try:
            data = _bounded(gzip.GzipFile(fileobj=io.BytesIO(data)), "unpacks to")
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(
                f"this gzip file is damaged or truncated ({error}). Download it again."
            ) from error
    if data.startswith(_BY_COLUMN):
        return _by_column(data, data[:8], which)
    if data.startswith(b"SIMPLE  ="):
        return formats.read_fits(data, which)
    if data.startswith(b"PK\x03\x04"):
        return formats.read_xlsx(data, keep, which)
    for start, kind in _UNSUPPORTED.items():
        if data.startswith(start):
            raise InputError(f"it is {kind}, which is not read. Save the table as CSV or FITS.")
    text, notes = to_utf8(data)
    if re.match(rb"\s*<", text) and re.search(rb"<(\w+:)?VOTABLE", text[:100_000]):
        return formats.read_votable(data, which)
    table = _from_text(text, path, keep)
    table.notes += notes
    return table


def _from_text(data: bytes, path: Path, keep: Collection[str]) -> RawTable:
    head = data[:200_000].decode(errors="ignore")
    if not data or data.isspace():
        raise InputError("the file is empty. Download or export it again.")
    if re.match(r"(?i)\s*<(?:!doctype|html|head|body|title|h1|\?xml|!--|table)", head):
        raise InputError(
            "it is an HTML or XML page, not a table: a download may have saved an error page. "
            "Download the raw file again."
        )
    if re.match(r'\s*(?:\[\s*)?\{\s*"', head):
        raise InputError("it is JSON, not a table. Download the table as CSV, FITS or VOTable.")
    if head.startswith("version https://git-lfs"):
        raise InputError("it is a Git LFS pointer, not the table. Fetch it with `git lfs pull`.")
    if head.startswith("# %ECSV"):
        return formats.read_ecsv(data, keep)
    if dolphot.descriptions(head):
        return dolphot.column_list(dolphot.descriptions(data.decode()))
    if formats.describes_columns(head):
        return formats.read_described(data)
    if re.match(r"(?:\\.*\n|[ \r]*\n)*+(?:\|.*\|[ \r]*\n)++\s*[^|\s]", head):
        return formats.read_ascii(data.decode().splitlines(), "ipac")
    if head.startswith("#K ") and "\n#N " in head:
        return formats.read_ascii(data.decode().splitlines(), "daophot")
    if re.match(r"# +1 [A-Z_]+ .*\n# +\d+ [A-Z_]+", head):
        return formats.read_ascii(data.decode().splitlines(), "sextractor")
    if re.match(r"\s*NL\s+NX\s+NY\s", head):
        return fortran.read_daophot(data, keep)
    if cells := binned.read_layout(data):
        return cells
    if len(re.findall(rb"\n#Table\t", data)) > 1:
        raise InputError("it holds several VizieR tables. Download the one that you need alone.")
    table = formats.read_with_readme(data, path) or fortran.read_rows(data, keep)
    if not table.named:
        dolphot.name_columns(table, path)
    return table


def _from_memory(source: Any) -> RawTable:
    if isinstance(source, Mapping) or (isinstance(source, np.ndarray) and source.dtype.names):
        from astropy.table import Table

        try:
            source = Table(dict(source) if isinstance(source, Mapping) else source)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"this is not a table ({error}). Give columns of one length."
            ) from None
    if isinstance(source, pd.DataFrame):
        if any(name is not None and name not in source for name in source.index.names):
            source = source.reset_index(allow_duplicates=True)
        named = list(source.columns) != list(range(source.shape[1]))
        names = unique_names(source.columns if named else [""] * source.shape[1])
        named = names != [str(n + 1) for n in range(len(names))]
        return RawTable(source.set_axis(names, axis=1).reset_index(drop=True), named=named)
    if hasattr(source, "colnames"):
        return formats.from_astropy(source)
    raise InputError("this is not a table. Give a file's path, a DataFrame or an astropy Table.")


def _content_checksum(columns: Mapping[str, pd.Series]) -> str:
    digest = hashlib.sha256()
    for name, column in columns.items():
        digest.update(f"{name!r}{len(column)}".encode())
        if column.dtype.kind == "f":
            digest.update(np.ascontiguousarray(column.to_numpy("<f8", na_value=np.nan)).data)
        elif column.dtype == np.int64:
            digest.update(np.ascontiguousarray(column, "<i8").data)
        else:
            digest.update("\0".join(texts(column)).encode(errors="replace"))
    return digest.hexdigest()
