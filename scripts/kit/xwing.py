"""X-Wing keys, which only open envelopes."""

from hashlib import shake_256
from typing import Any

from cryptography.hazmat.primitives import hpke
from cryptography.hazmat.primitives.asymmetric import mlkem, x25519

from kit.encoding import spki
from kit.envelope import context, open_with_hpke, suite_of

ID = "1.3.6.1.4.1.62253.25722"
ENCAPSULATION_BYTES = 1120


class XWing:
    def __init__(self, seed: bytes) -> None:
        parts = shake_256(seed).digest(96)
        self.lattice = mlkem.MLKEM768PrivateKey.from_seed_bytes(parts[:64])
        self.curve = x25519.X25519PrivateKey.from_private_bytes(parts[64:])
        self.key = hpke.MLKEM768X25519PrivateKey(self.lattice, self.curve)

    def public(self) -> bytes:
        return spki(ID, self.lattice.public_key().public_bytes_raw() + self.curve.public_key().public_bytes_raw())

    def open(self, envelope: Any, kind: str) -> bytes:
        return open_with_hpke(hpke.KEM.MLKEM768_X25519, self.key, envelope, kind)

    def seal(self, plaintext: bytes, kind: str) -> Any:
        """An Envelope that this key opens."""
        sealed = suite_of(hpke.KEM.MLKEM768_X25519).encrypt(plaintext, self.key.public_key(), context(kind))
        return {"encapsulation": sealed[:ENCAPSULATION_BYTES], "ciphertext": sealed[ENCAPSULATION_BYTES:]}
