"""The suite p256-mlkem."""

import hmac
from hashlib import sha3_256
from typing import Any

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.ciphers import aead
from cryptography.hazmat.primitives.kdf.hkdf import HKDFExpand

from kit.encoding import HYBRID, spki
from kit.envelope import context
from kit.mlkem import KEM_RHO, Sealing
from kit.p256 import P256, P256_ORDER, curve_point
from kit.stream import stream


def hybrid_cipher(lattice_secret: bytes, agreed: bytes, sender: bytes, recipient: bytes, kind: str) -> tuple[aead.AESGCM, bytes]:
    """The combiner of MLKEM768-P256, and the key schedule of RFC 9180 §5.1. pyca's HPKE lacks this KEM."""
    shared = sha3_256(lattice_secret + agreed + sender + recipient + b"MLKEM768-P256").digest()
    prefix = b"HPKE-v1HPKE" + bytes.fromhex("0050 0001 0002")
    hashed = [hmac.digest(b"", prefix + labelled, "sha256") for labelled in (b"psk_id_hash", b"info_hash" + context(kind))]
    secret = hmac.digest(shared, prefix + b"secret", "sha256")

    def expand(label: bytes, length: int) -> bytes:
        return HKDFExpand(hashes.SHA256(), length, length.to_bytes(2) + prefix + label + b"\0" + b"".join(hashed)).derive(secret)

    return aead.AESGCM(expand(b"key", 32)), expand(b"base_nonce", 12)


class Hybrid:
    def __init__(self, signing: P256, sealing: Sealing) -> None:
        self.signing = signing
        self.sealing = sealing

    def public(self) -> bytes:
        return spki(HYBRID, self.sealing.t_hat + KEM_RHO + self.signing.point())

    def final(self) -> bytes:
        return self.signing.public()

    def expand(self, seed: bytes, index: int) -> "Hybrid":
        drawn = stream(seed, index, 5)
        return Hybrid(P256((self.signing.scalar + int.from_bytes(drawn[:48])) % P256_ORDER), self.sealing.expand(drawn[48:80]))

    def open(self, envelope: Any, kind: str) -> bytes:
        ciphertext, sender = envelope["encapsulation"][:1088], envelope["encapsulation"][1088:]
        agreed = self.signing.key.exchange(ec.ECDH(), curve_point(sender))
        key, nonce = hybrid_cipher(self.sealing.decapsulate(ciphertext), agreed, sender, self.signing.point(), kind)
        return key.decrypt(nonce, envelope["ciphertext"], None)
