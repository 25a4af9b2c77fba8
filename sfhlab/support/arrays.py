"""Arrays whose place in memory matters."""

import ctypes
import sys

import numpy as np


def aligned(shape: tuple[int, ...], value: float | np.ndarray = 0.0) -> np.ndarray:
    """A float32 array that starts on a cache line, so that no vector load straddles two."""
    size = int(np.prod(shape))
    buffer = np.zeros(size + 16, np.float32)
    array = buffer[-buffer.ctypes.data % 64 // 4 :][:size].reshape(shape)
    if np.any(value):  # zeros cost no memory until they are used
        array[...] = value
    return array


def return_freed_memory() -> None:
    """To the system. Linux's C library keeps that of small arrays, which can add up to 0.5 GB."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
