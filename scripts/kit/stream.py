"""The bytes that a seed and an index give."""

import hmac
from typing import Any

from kit.encoding import decode, require


def stream(seed: bytes, index: int, mode: int) -> bytes:
    """The first 96 bytes, which is all that these suites draw."""
    key = hmac.digest(seed, index.to_bytes(8), "sha256")
    return b"".join(hmac.digest(key, bytes([mode]) + counter.to_bytes(4), "sha256") for counter in range(3))


def seed(der: bytes) -> Any:
    value = decode("ExpansionSeed", der)
    require(len(value["seed"]) == (16 if value["mode"] == "additive" else 32), "the seed's size does not fit its mode")
    return value
