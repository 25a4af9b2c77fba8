"""Binned CMDs, in each layout."""

import numpy as np
import pandas as pd
import pytest

from sfhlab import InputError
from sfhlab.readers import read_catalog

AXES = ["F814W", "F475W-F814W"]
COLOURS, MAGNITUDES = [-0.5, 0.0, 0.2, 1.0], [22.0, 23.0, 23.5, 24.0, 26.0]
COUNTS = np.arange(12).reshape(3, 4)


def matrix(folder, counts=COUNTS, edges=(COLOURS, MAGNITUDES)):
    path = folder / "hess.txt"
    path.write_text("".join(" ".join(map(str, row)) + "\n" for row in [*edges, *counts]))
    return path


def cells():
    rows = [
        [*MAGNITUDES[j : j + 2], *COLOURS[i : i + 2], n] for (i, j), n in np.ndenumerate(COUNTS)
    ]
    return pd.DataFrame(rows, columns=["mag_lo", "mag_hi", "colour_lo", "colour_hi", "count"])


def test_a_matrix_and_a_table_with_uneven_edges_give_their_counts(tmp_path):
    for source in (matrix(tmp_path), cells().sample(frac=1, random_state=1)):
        magnitude, colour = read_catalog(source, AXES).values.T
        counted = np.histogram2d(colour, magnitude, [COLOURS, MAGNITUDES])[0]
        np.testing.assert_array_equal(counted, COUNTS)


def test_matchs_own_file(data):
    found = read_catalog(data / "catalogs/ap142/ap142_out.cmd", ["F475W", "F475W-F814W"])
    assert len(found) == 198
    with pytest.raises(InputError, match="not F814W"):
        read_catalog(data / "catalogs/ap142/ap142_out.cmd", AXES)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda folder: matrix(folder, COUNTS.T), "transposed"),
        (lambda folder: matrix(folder, COUNTS.T, (MAGNITUDES, COLOURS)), "transposed"),
        (lambda folder: matrix(folder, COUNTS[:2]), "truncated"),
        (lambda folder: matrix(folder, COUNTS - 1), "negative"),
        (lambda folder: matrix(folder, COUNTS / 2), "not whole"),
        (lambda _: cells().assign(mag_hi=cells()["mag_hi"] + 0.2), "overlap"),
    ],
)
def test_refusals(tmp_path, make, message):
    with pytest.raises(InputError, match=message):
        read_catalog(make(tmp_path), AXES)
