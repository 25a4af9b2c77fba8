"""Probabilities of membership, as lists give them."""

import numpy as np
import pandas as pd
import pytest

from sfhlab import InputError, read_catalog


def read(values):
    return read_catalog(
        pd.DataFrame({"V": 15 + np.arange(len(values)), "P": values}), ["V"], membership="p"
    )


@pytest.mark.parametrize("values", [[0.5, 1, 0, 0.01], [50, 100, 0, 1]])
def test_fractions_and_percentages_read_alike(values):
    assert read(values).info["membership"].tolist() == [0.5, 1, 0, 0.01]


def test_a_blank_is_dropped_and_counted():
    catalog = read([0.5, np.nan, 1])
    assert (catalog.values[:, 0].tolist(), catalog.dropped) == ([15, 17], {"missing membership": 1})


@pytest.mark.parametrize("values", [[0.9, 1.1, 3.2], [-1, 0.5], [20, 150], [0, 0], [12.1, 17.9]])
def test_what_is_no_probability_is_refused(values):
    with pytest.raises(InputError, match="not a probability of membership. Give"):
        read(values)
