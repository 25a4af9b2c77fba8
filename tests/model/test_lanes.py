"""Arithmetic in sixteen lanes, against numpy."""

import numba
import numpy as np

from sfhlab.model import lanes


@numba.njit
def work(first, second, out):
    a, b = lanes.load(first), lanes.load(second)
    lanes.store(out[0], (2 * a + b / 3 - 1.5) / lanes.sqrt(lanes.absolute(b)))
    lanes.store(out[1], lanes.power_of_two(lanes.floor(a)))
    lanes.store(out[2], lanes.minimum(a, b) * lanes.maximum(a, 0.0))
    lanes.store(out[3], lanes.zero_below(a, 1.0))
    return lanes.which_below(a, b)


def test_each_operation_is_numpys():
    a, b = np.random.default_rng(1).normal(0, 5, (2, 17)).astype(np.float32)[:, 1:]  # unaligned
    out = np.zeros((4, 16), np.float32)
    bits = work(a, b, out)
    expected = [
        (2 * a + b / 3 - 1.5) / np.sqrt(np.abs(b)),
        2 ** np.floor(a),
        np.minimum(a, b) * np.maximum(a, 0),
        np.where(a < 1, 0, a),
    ]
    np.testing.assert_allclose(out, expected, rtol=1e-5)
    assert [bool(bits >> lane & 1) for lane in range(16)] == list(a < b)
