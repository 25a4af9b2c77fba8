"""Seeded property tests: any input ends in a table or an InputError, and good input survives."""

import contextlib
import io
import os

import numpy as np
import pandas as pd
import pytest
from astropy.table import Table
from hypothesis import given, settings
from hypothesis import strategies as st

from sfhlab.photometry.axes import Axis
from sfhlab.readers import read_catalog, read_fakes, read_table, write_csv
from sfhlab.support.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")
EXAMPLES = int(os.environ.get("SFHLAB_EXAMPLES", 80))
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=EXAMPLES)

WORDS = ["V", "I", "e_V", "e_I", "V-I", "id", "ra", "dec", "mag", "V_in", "V_out", "a b", "é", ""]
NUMBERS = ["21.5", "20", "0.1", "0", "007", "99.999", "1,5", "-1e400", "1e300", "9" * 25, "True"]
MARKS = [",", ";", "\t", " ", "|", "\n", "\r\n", "\r", '"', "#", "--", "---", "NaN", "\u2212", "\\"]
soup = st.lists(st.sampled_from(WORDS + NUMBERS + MARKS * 2), max_size=40).map("".join)


@st.composite
def grids(draw):
    width, mark = draw(st.integers(1, 4)), draw(st.sampled_from(",;\t "))
    header = st.lists(st.sampled_from(WORDS), min_size=width, max_size=width)
    row = st.lists(st.sampled_from(NUMBERS + ["", "NaN", "x"]), min_size=width, max_size=width)
    rows = draw(st.lists(header, max_size=1)) + draw(st.lists(row, min_size=1, max_size=5))
    return "\n".join(mark.join(cells) for cells in rows)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "stars"


def read_every_way(path):
    with contextlib.suppress(InputError):
        assert len(read_table(path)) > 0
    with contextlib.suppress(InputError):
        stars = read_catalog(path, ["V", "V-I"])
        assert np.isfinite(stars.values).all()
        assert len(stars) + sum(stars.dropped.values()) == stars.rows_read
    with contextlib.suppress(InputError):
        assert np.isfinite(read_fakes(path, [Axis(("V",))], max_error=1).true).all()


@seeded
@given(st.binary(max_size=60) | (soup | grids()).map(str.encode))
def test_any_bytes(path, content):
    path.write_bytes(content)
    read_every_way(path)


@pytest.mark.parametrize("kind", ["ascii.ecsv", "ascii.ipac", "ascii.mrt", "fits", "votable"])
@settings(seeded, max_examples=EXAMPLES // 8)
@given(place=st.floats(0, 1), length=st.integers(0, 4000), patch=soup)
def test_damaged_files(path, kind, place, length, patch):
    stream = io.StringIO() if "ascii" in kind else io.BytesIO()
    Table({"id": ["a", "b"], "V": [21.5, 22.5], "I": [20.5, 21.0]}).write(stream, format=kind)
    whole = stream.getvalue()
    whole = whole.encode() if isinstance(whole, str) else whole
    start = int(place * len(whole))
    path.write_bytes(whole[:start] + patch[:5].encode() + whole[start + length :])
    read_every_way(path)


@seeded
@given(
    st.lists(st.sampled_from(WORDS + NUMBERS + ["'", "=", "<", "!=", "==", ",", "-"]), max_size=4),
    st.booleans(),
)
def test_any_option(words, as_axis):
    frame = pd.DataFrame({"id": ["007", None], "V": [21.5, 20], "I": [20, 1], "ra": [True, False]})
    text = " ".join(words)
    with contextlib.suppress(InputError):
        stars = read_catalog(frame, [text if as_axis else "V"], where=[] if as_axis else [text])
        assert len(stars) > 0


@seeded
@given(
    st.lists(st.tuples(st.floats(-5, 40), st.floats(-5, 40)), min_size=1, max_size=5),
    st.sampled_from([",", ";", "\t", "  ", "|", ", "]),
    st.sampled_from(["", "V{0}I\n", "# V{0}I\n", "A title\n\nV{0}I\nmag{0}mag\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.booleans(),
)
def test_numbers_read_exactly(path, rows, mark, header, encoding, decimal_comma):
    point = "," if decimal_comma and "," not in mark else "."
    lines = [mark.join(f"{x:.17f}".replace(".", point) for x in row) for row in rows]
    path.write_bytes((header.format(mark) + "\n".join(lines)).encode(encoding))
    assert read_table(path).to_numpy().tolist() == [[float(f"{x:.17f}") for x in r] for r in rows]


names = st.text(
    st.characters(exclude_categories=["Cc", "Cs"], exclude_characters="\ufeff"), min_size=1
)
cells = st.tuples(
    names | soup.filter(bool), st.floats(allow_infinity=False), st.integers(-(2**63) + 1, 2**63 - 1)
)


@seeded
@given(st.lists(cells, min_size=1, max_size=4), st.permutations(["text", "x", "n"]))
def test_written_tables_read_back_exactly(path, rows, order):
    frame = pd.DataFrame(rows, columns=["text", "x", "n"])[order]
    write_csv(frame, path)
    pd.testing.assert_frame_equal(read_table(path), frame, check_exact=True)
