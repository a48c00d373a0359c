"""Payloads as compressed bytes, in a form that needs no pickle to read back."""

import json
import math
import zlib

import numpy as np

from sweep.work import Payload


def encode(payload: Payload) -> bytes:
    """A JSON line that lists the arrays, then their little-endian bytes. Integers beyond 64 bits stay in the JSON."""
    listing: list[list[object]] = []
    parts = []
    for name, array in payload.items():
        if array.dtype == object:
            listing.append([name, "big", array.shape, [int(value) for value in array.flat]])
        else:
            dtype = "<f8" if array.dtype.kind == "f" else "<i8"
            listing.append([name, dtype, array.shape, None])
            # All first bytes, then all second bytes, and so on: the high ones compress to nearly nothing.
            parts.append(np.ravel(array).astype(dtype).view(np.uint8).reshape(-1, 8).T.tobytes())
    return zlib.compress(b"".join([json.dumps(listing).encode(), b"\n", *parts]), 1)


def decode(encoded: bytes) -> Payload:
    listing, _, content = zlib.decompress(encoded).partition(b"\n")
    payload, offset = {}, 0
    for name, dtype, shape, values in json.loads(listing):
        if dtype == "big":
            payload[name] = np.array(values, object).reshape(shape)
        else:
            planes = np.frombuffer(content, np.uint8, 8 * math.prod(shape), offset).reshape(8, -1)
            payload[name] = np.ascontiguousarray(planes.T).view(dtype).reshape(shape)
            offset += planes.size
    return payload
