"""One contract for every format: the same stars, or a refusal that names the file and cause."""

import gzip
import io
import pickle
import socket
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from astropy import units
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.table import MaskedColumn, QTable, Table
from numpy.testing import assert_allclose, assert_array_equal

from sfhlab.readers import formats, read_catalog, read_table, sources, text
from sfhlab.support.errors import InputError

AXES = ["Bessell_V", "Bessell_V-Bessell_I"]
HEAD = "id,V,e_V,V-I,e_V-I\n"
ROWS = (
    "007,21.5,0.01,-0.25,0.02\nAñil,22.125,0.02,1.5,0.03\n5853498713190525697,23.0,0.04,0.75,0.05\n"
)
CSV = HEAD + ROWS
SPACED = CSV.replace(",", "  ")
IDS = ["007", "Añil", "5853498713190525697"]
VALUES = [[21.5, -0.25], [22.125, 1.5], [23.0, 0.75]]
ERRORS = [[0.01, 0.02], [0.02, 0.03], [0.04, 0.05]]
QUOTED = "".join('"' + line.replace(",", '","') + '"\n' for line in CSV.splitlines())

SAME = {
    "plain": CSV,
    "byte-order mark": CSV.encode("utf-8-sig"),
    "UTF-16": CSV.encode("utf-16"),
    "UTF-16 without a mark": CSV.encode("utf-16-be"),
    "Latin-1": CSV.encode("latin-1"),
    "CRLF": CSV.replace("\n", "\r\n"),
    "CR": CSV.replace("\n", "\r"),
    "no last newline": CSV.rstrip(),
    "tabs": CSV.replace(",", "\t"),
    "aligning tabs": HEAD.replace(",", "\t") + ROWS.replace(",", "\t\t"),
    "spaces": SPACED,
    "no-break spaces": CSV.replace(",", "\u00a0"),
    "bars": CSV.replace(",", " | "),
    "Markdown": "".join(f"|{x.replace(',', '|')}|\n" for x in CSV.splitlines()),
    "padded commas": CSV.replace(",", " , "),
    "semicolons and decimal commas": CSV.replace(",", ";").replace(".", ","),
    "spaces and decimal commas": SPACED.replace(".", ","),
    "quoted decimal commas": QUOTED.replace(".", ","),
    "declared separator": "sep=;\n" + CSV.replace(",", ";"),
    "Unicode minus": CSV.replace("-", "\u2212"),
    "title": "NGC 7790, epoch 2\n\n" + CSV,
    "padded title": "NGC 7790,,,,\n" + CSV,
    "title as wide as the table": "Photometry of NGC 7790 stars\n" + SPACED,
    "units": HEAD + ",mag,mag,mag,mag\n" + ROWS,
    "units as dashes": HEAD + ",-,-,-,-\n" + ROWS,
    "units in the names": "id,V (mag),e_V [mag],V-I,e_V-I\n" + ROWS,
    "commented header and units": "# id V e_V V-I e_V-I\n# mag mag\n" + ROWS.replace(",", " "),
    "rule": HEAD + "---,---,---,---,---\n" + ROWS,
    "blank rows": CSV.replace("\n", "\n\n,,,,\n"),
    "comments": "# a remark\n" + CSV.replace("\nA", "\n# 1,2,3,4,5\nA"),
    "remark after a row": SPACED.replace("0.03", "0.03 variable star"),
    "header again": CSV.replace("\nA", "\n" + HEAD + "A"),
    "total": CSV + "Mean,22.2,0.02,0.7,0.03\n",
    "upper case": HEAD.upper() + ROWS,
    "lower case": HEAD.lower() + ROWS,
    "all quoted": QUOTED,
    "trailing commas": HEAD + ROWS.replace("\n", ",\n"),
    "title, header and units": "My stars,,,,\n" + HEAD + ",mag,mag,mag,mag\n" + ROWS,
    "other order": "".join(",".join(x.split(",")[::-1]) + "\n" for x in CSV.splitlines()),
    "gzip": gzip.compress(CSV.encode()),
}


def saved(tmp_path, content, name="stars.dat"):
    path = tmp_path / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def check(stars, ids=IDS):
    assert_array_equal(stars.values, VALUES)
    assert_array_equal(stars.errors, ERRORS)
    assert list(stars.info.id) == ids


@pytest.mark.parametrize("case", SAME)
def test_same_stars(tmp_path, case):
    stars = read_catalog(saved(tmp_path, SAME[case]), AXES)
    check(stars)
    assert stars.rows_read == 3


ASCII_IDS = ["007", "b", IDS[2], "masked"]


def masked_table():
    """The three stars, and a fourth whose plausible magnitude is masked."""
    values, errors = np.array([*VALUES, [20, 1]]), np.array([*ERRORS, [0.1, 0.1]])
    table = Table({"id": ASCII_IDS, "V": MaskedColumn(values[:, 0], mask=[0, 0, 0, 1], unit="mag")})
    table["e_V"], table["V_I"], table["e_V_I"] = errors[:, 0], values[:, 1], errors[:, 1]
    return table


def written(kind, table=None, **options):
    stream = io.StringIO() if kind.startswith("ascii") else io.BytesIO()
    (masked_table() if table is None else table).write(stream, format=kind, **options)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("fits", {}),
        ("votable", {}),
        ("votable", {"tabledata_format": "binary2"}),
        ("ascii.ecsv", {}),
        ("ascii.ecsv", {"delimiter": ","}),
        ("ascii.ecsv", {"serialize_method": "data_mask"}),
        ("ascii.ipac", {}),
        ("ascii.mrt", {}),
        ("ascii.basic", {}),
        ("ascii.tab", {}),
        ("ascii.commented_header", {}),
    ],
)
def test_astropy_formats(tmp_path, monkeypatch, kind, options):
    monkeypatch.setattr(formats, "_BLOCK_ROWS", 3)
    path = saved(tmp_path, written(kind, **options))
    for source in path, saved(tmp_path, gzip.compress(path.read_bytes()), "stars.gz"):
        stars = read_catalog(source, AXES)
        check(stars, ASCII_IDS[:3])
        assert stars.dropped == {"missing Bessell_V": 1}


def test_tables_in_memory():
    table = masked_table()
    frame = table.to_pandas().set_index("id")
    before = frame.copy()
    for source in table, QTable(table), frame, frame.convert_dtypes():
        check(read_catalog(source, AXES), ASCII_IDS[:3])
    pd.testing.assert_frame_equal(frame, before)
    checksum = read_catalog(frame, AXES).checksum
    assert checksum == read_catalog(before, AXES).checksum
    before.iloc[0, 0] += 1e-9
    assert checksum != read_catalog(before, AXES).checksum


def test_vector_and_coordinate_columns():
    table = Table({"mag": [[20.0, 19.0]], "where": SkyCoord([10] * units.deg, [-5] * units.deg)})
    assert read_table(table).iloc[0].to_dict() == {"mag_1": 20, "mag_2": 19, "ra": 10, "dec": -5}


def workbook(sheets=1):
    book = openpyxl.Workbook()
    for sheet in [book.active] + [book.create_sheet() for _ in range(sheets - 1)]:
        for row in ["My stars"], [], HEAD.strip().split(","):
            sheet.append(row)
        for name, (v, colour), (e_v, e_colour) in zip(IDS, VALUES, ERRORS, strict=True):
            sheet.append([name, v, e_v, colour, e_colour])
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def test_xlsx(tmp_path):
    stars = read_catalog(saved(tmp_path, workbook(sheets=2)), AXES)
    check(stars)
    assert "2 tables" in stars.warnings[0]


def test_sextractor(tmp_path):
    head = "#   1 NUMBER  Running number\n#   2 MAG_AUTO  Kron [mag]\n#   3 MAGERR_AUTO  RMS\n"
    stars = read_catalog(saved(tmp_path, head + "1 20.5 0.1\n2 99.0 99.0\n"), ["V=mag_auto"])
    assert (stars.values.tolist(), stars.errors.tolist()) == ([[20.5]], [[0.1]])


def test_headerless_columns_are_numbered(tmp_path):
    for content in "20.5 19.5\n21.5 20.5\n", "0,1\n20.5,19.5\n21.5,20.5\n":
        table = read_table(saved(tmp_path, content))
        assert table.to_dict("list") == {"1": [20.5, 21.5], "2": [19.5, 20.5]}


def test_a_first_name_unlike_the_rest_is_still_a_row(tmp_path):
    table = read_table(saved(tmp_path, "id,kind,V\nA1,x,21.5\n2,y,22.5\n3,y,23.5\n4,y,24.5\n"))
    assert list(table["id"]) == ["A1", "2", "3", "4"]


def test_a_header_that_does_not_fit_is_reported(tmp_path):
    stars = read_catalog(saved(tmp_path, "I mag V mag\n20.5 19.5\n21.5 20.5\n"), ["V", "I"])
    assert "'I mag V mag' was skipped" in stars.warnings[0]


def test_a_cut_in_the_last_number_is_reported(tmp_path):
    content = "V I\n" + "21.345 20.123\n" * 5
    assert "truncated" in read_catalog(saved(tmp_path, content[:-3]), ["V", "I"]).warnings[0]


def archive(name):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as file:
        file.writestr(name, CSV)
    return stream.getvalue()


def image():
    fits.PrimaryHDU(np.zeros((2, 2))).writeto(stream := io.BytesIO())
    return stream.getvalue()


def long_fits():
    return written("fits", Table({"V": np.arange(1000.0)}))


LINKED = """<VOTABLE version="1.3"><RESOURCE><TABLE><FIELD name="V" datatype="double"/>
<DATA><BINARY><STREAM href="file:///no/such/rows"/></BINARY></DATA></TABLE></RESOURCE></VOTABLE>"""
REFUSED = {
    "empty": (lambda: "", "is empty"),
    "comments": (lambda: "# nothing found\n", "no rows"),
    "header only": (lambda: HEAD, "header but no rows"),
    "FITS header only": (lambda: written("fits", masked_table()[:0]), "no rows"),
    "truncated CSV": (lambda: CSV[:-12], "line 4 has 3 values.*truncated"),
    "gap among spaces": (lambda: SPACED.replace("22.125", ""), "line 3 has 4 values"),
    "gap in the first row": (lambda: SPACED.replace("21.5", ""), "line 2 has 4 values"),
    "space in a name": (lambda: SPACED.replace("Añil", "HD 12"), "line 3 has 6 values.*quotes"),
    "spaces in all names": (lambda: "id V\nHD 1 20.5\nHD 2 21.5\n", "'id V' does not name"),
    "open quote": (lambda: CSV.replace("Añil", '"Añil'), "line 3 opens a quote"),
    "word for a number": (lambda: CSV.replace("22.125", "faint"), "'faint' in row 2"),
    "truncated FITS": (lambda: long_fits()[:9000], "FITS.*truncated"),
    "truncated gzip": (lambda: gzip.compress(CSV.encode())[:-12], "gzip.*truncated"),
    "truncated VOTable": (lambda: written("votable")[:-200], "VOTable.*truncated"),
    "truncated xlsx": (lambda: workbook()[:-200], "xlsx.*truncated"),
    "truncated UTF-16": (lambda: CSV.encode("utf-16")[:-1], "UTF-16.*cut short"),
    "HTML": (lambda: "\n<!DOCTYPE html><html><h1>404</h1>", "HTML.*error page"),
    "JSON": (lambda: '{"error": "not found"}', "JSON"),
    "LFS": (lambda: "version https://git-lfs.github.com/spec/v1\nsize 1\n", "LFS pointer"),
    "image": (image, "no table"),
    "zip": (lambda: archive("stars.csv"), "zip archive"),
    "pickle": (lambda: pickle.dumps(pd.DataFrame({"V": [1.0]})), "pickle"),
    "binary": (lambda: bytes(range(256)), "control character"),
    "linked VOTable": (lambda: LINKED, "links are never followed"),
    "entities": (lambda: '<!DOCTYPE a [<!ENTITY b "c">]>' + LINKED, "entities"),
    "two VizieR tables": (lambda: ("#\n#Table\tx:\n" + CSV) * 2, "several VizieR tables"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_refusal_names_the_file_and_the_cause(tmp_path, case):
    content, cause = REFUSED[case]
    with pytest.raises(InputError, match=f"stars.dat: .*{cause}"):
        read_catalog(saved(tmp_path, content()), AXES)


def test_sources_that_are_not_files(tmp_path, monkeypatch):
    monkeypatch.setattr(socket, "socket", lambda *_, **__: pytest.fail("opened a socket"))
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: pytest.fail("looked up a host"))
    for source, cause in [
        (tmp_path / "absent.csv", "No such file"),
        (tmp_path, "Is a directory"),
        ("https://stars.invalid/a.csv", "not fetched"),
        ([1, 2], "not a table"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_table(source)


@pytest.mark.parametrize(
    ("module", "limit", "value", "content", "cause"),
    [
        (sources, "MAX_BYTES", 500, lambda: CSV + ROWS * 10, "it is more than"),
        (sources, "MAX_BYTES", 500, lambda: gzip.compress((CSV + ROWS * 10).encode()), "unpacks"),
        (formats, "MAX_XLSX_BYTES", 10_000, workbook, "unpacks"),
        (formats, "MAX_XLSX_CELLS", 10, workbook, "more than 10 cells"),
        (text, "MAX_COLUMNS", 4, lambda: CSV, "more than 4 columns"),
        (text, "MAX_LINE_BYTES", 38, lambda: CSV, "line 4 is longer"),
    ],
)
def test_size_limits(tmp_path, monkeypatch, module, limit, value, content, cause):
    path = saved(tmp_path, content())
    assert len(read_table(path)) >= 3
    monkeypatch.setattr(module, limit, value)
    with pytest.raises(InputError, match=cause):
        read_table(path)


def test_cds_readme_counts_the_rows(tmp_path):
    rule = "-" * 80
    readme = [
        "table1.dat   12   3   Stars",
        "Byte-by-byte Description of file: table1.dat",
        *[rule, "   Bytes Format Units   Label     Explanations", rule],
        "   1-  6  F6.3  mag     Vmag      ? V magnitude",
        "   7- 12  F6.3  mag     Imag      I magnitude",
        rule,
    ]
    saved(tmp_path, "\n".join(readme), "ReadMe")
    stars = read_catalog(saved(tmp_path, "21.50020.250\n      19.000\n", "table1.dat"), ["V", "I"])
    assert_allclose(stars.values, [[21.5, 20.25]])
    assert stars.dropped == {"missing V": 1}
    assert "lists 3 rows, but the file has 2" in stars.warnings[0]


def test_text_that_appears_only_late_in_a_long_file(tmp_path):
    rows = "".join(f"{n + 1},20.5\n" for n in range(2000))
    table = read_table(saved(tmp_path, "label,V\n" + rows + "007,\u221221.5\n"))
    assert table.iloc[[0, -1]].to_dict("list") == {"label": ["1", "007"], "V": [20.5, -21.5]}


def test_plain_text_does_not_import_astropy(tmp_path):
    code = (
        "import sys; from sfhlab.readers import read_catalog; read_catalog(sys.argv[1], ['V']);"
        "print([x for x in ('astropy', 'openpyxl') if x in sys.modules])"
    )
    command = [sys.executable, "-c", code, saved(tmp_path, CSV)]
    assert subprocess.run(command, capture_output=True, text=True).stdout.strip() == "[]"
