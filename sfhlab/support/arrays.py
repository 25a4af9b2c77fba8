"""Arrays whose place in memory matters."""

import mmap

import numpy as np


def aligned(shape: tuple[int, ...], value: float | np.ndarray = 0.0) -> np.ndarray:
    """A float32 array that starts on a cache line, so that no vector load straddles two."""
    size = int(np.prod(shape))
    buffer = np.zeros(size + 16, np.float32)
    array = buffer[-buffer.ctypes.data % 64 // 4 :][:size].reshape(shape)
    if np.any(value):  # zeros cost no memory until they are used
        array[...] = value
    return array


def off_the_heap(values: np.ndarray) -> np.ndarray:
    """A copy whose memory goes back to the system once it is freed. The heap's often does not."""
    array = np.frombuffer(mmap.mmap(-1, values.nbytes + 1), values.dtype, len(values))
    array[:] = values
    return array
