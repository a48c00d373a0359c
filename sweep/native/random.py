"""Counter-based random numbers: Philox4x32-10.

A number is a pure function of (key, trial, purpose, index). The key comes from the seed and the point's
values, so no stream depends on grid position, batch or worker, and streams of one key never overlap.
"""

import hashlib

import numpy as np

from sweep.native.compile import inlined, whole

# What a block of four words is drawn for. The layers of a threshold trial add multiples of PURPOSES.
ROW_COUNT, PLACEMENT, DEPTH, AZIMUTH, SIZE, BIRTH_ORDER, ORIGINS, ROLL = range(8)
PURPOSES = 8

_LOW = np.uint64(0xFFFFFFFF)
_HALF = np.uint64(32)
_MULTIPLIERS = (np.uint64(0xD2511F53), np.uint64(0xCD9E8D57))
_KEY_STEPS = (np.uint64(0x9E3779B9), np.uint64(0xBB67AE85))


def stream_key(*identity: str | int | float) -> int:
    """A 63-bit key for a seed and the values that name a point."""
    return int.from_bytes(hashlib.sha256(repr(identity).encode()).digest()[:8]) >> 1


@inlined
def philox(key: int, trial: int, purpose: int, index: int) -> tuple[int, int, int, int]:
    """Four independent 32-bit words."""
    k0, k1 = np.uint64(key) & _LOW, np.uint64(key) >> _HALF
    c0, c1 = np.uint64(index) & _LOW, np.uint64(purpose) & _LOW
    c2, c3 = np.uint64(trial) & _LOW, np.uint64(trial) >> _HALF
    for _ in range(10):
        p0, p1 = _MULTIPLIERS[0] * (c0 & _LOW), _MULTIPLIERS[1] * (c2 & _LOW)
        c0, c1, c2, c3 = (p1 >> _HALF) ^ c1 ^ k0, p1, (p0 >> _HALF) ^ c3 ^ k1, p0
        k0, k1 = k0 + _KEY_STEPS[0], k1 + _KEY_STEPS[1]
    return whole(c0 & _LOW), whole(c1 & _LOW), whole(c2 & _LOW), whole(c3 & _LOW)


@inlined
def single_uniform(word: int) -> np.float32:
    """Uniform on (0, 1), from the word's upper 23 bits."""
    return (np.float32(np.int32(word >> 9)) + np.float32(0.5)) * np.float32(2.0**-23)


@inlined
def double_uniform(high: int, low: int) -> float:
    """Uniform on [0, 1), from 53 bits of two words."""
    return ((high << 21) | (low >> 11)) * 2.0**-53
