"""Expansion seeds, and the bytes that a seed and an index give."""

import hmac
from typing import Any

from kit.encoding import decode, encode
from kit.refusal import require


def read_seed(der: bytes) -> Any:
    seed = decode("ExpansionSeed", der)
    size = 16 if seed["mode"] == "additive" else 32
    require(len(seed["seed"]) == size, "wrong-size", "the seed's size does not fit its mode")
    return seed


class Stream:
    """The stream of an ExpansionSeed at one index."""

    def __init__(self, seed: Any, index: int) -> None:
        self.key = hmac.digest(seed["seed"], index.to_bytes(8), "sha256")
        # The DER of a Mode ends with its number.
        self.mode_byte = encode("Mode", seed["mode"])[-1:]
        self.counter = 0
        self.unread = b""

    def take(self, count: int) -> bytes:
        while len(self.unread) < count:
            self.unread += hmac.digest(self.key, self.mode_byte + self.counter.to_bytes(4), "sha256")
            self.counter += 1
        taken = self.unread[:count]
        self.unread = self.unread[count:]
        return taken
