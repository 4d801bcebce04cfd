"""The suite p256-mlkem."""

import hmac
from hashlib import sha3_256
from typing import Any

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.ciphers import aead
from cryptography.hazmat.primitives.kdf.hkdf import HKDFExpand

from kit.encoding import ARC, decode, key_bytes, require_no_parameters, spki
from kit.envelope import Cipher, context, open_with_cipher
from kit.mlkem import KEM_RHO, Sealing, check_public_part, secret_part
from kit.p256 import P256, P256_ORDER, curve_point, public_der
from kit.refusal import require
from kit.stream import Stream

ID = f"{ARC}.1.5"


def hybrid_cipher(lattice_secret: bytes, agreed: bytes, sender: bytes, recipient: bytes, kind: str) -> Cipher:
    """The combiner of MLKEM768-P256, and the key schedule of RFC 9180 §5.1. pyca's HPKE lacks this KEM."""
    shared = sha3_256(lattice_secret + agreed + sender + recipient + b"MLKEM768-P256").digest()
    prefix = b"HPKE-v1HPKE" + bytes.fromhex("0050 0001 0002")
    hashed = [hmac.digest(b"", prefix + labelled, "sha256") for labelled in (b"psk_id_hash", b"info_hash" + context(kind))]
    secret = hmac.digest(shared, prefix + b"secret", "sha256")

    def expand(label: bytes, length: int) -> bytes:
        return HKDFExpand(hashes.SHA256(), length, length.to_bytes(2) + prefix + label + b"\0" + b"".join(hashed)).derive(secret)

    return aead.AESGCM(expand(b"key", 32)), expand(b"base_nonce", 12)


def final_form(info: Any) -> bytes:
    require_no_parameters(info)
    key = key_bytes(info, 1249)
    check_public_part(key[:1152])
    require(key[1152:1184] == KEM_RHO, "invalid", "another matrix")
    return public_der(curve_point(key[1184:]))


class Hybrid:
    def __init__(self, signing: P256, sealing: Sealing) -> None:
        self.signing = signing
        self.sealing = sealing

    def public(self) -> bytes:
        return spki(ID, self.sealing.t_hat + KEM_RHO + self.signing.point())

    def final(self) -> bytes:
        return self.signing.public()

    def signing_secret(self) -> object:
        return self.signing.signing_secret()

    def expand(self, seed: Any, index: int) -> "Hybrid":
        stream = Stream(seed, index)
        scalar = (self.signing.scalar + int.from_bytes(stream.take(48))) % P256_ORDER
        return Hybrid(P256(scalar), self.sealing.expand(stream.take(32)))

    def open(self, envelope: Any, kind: str) -> bytes:
        ciphertext, sender = envelope["encapsulation"][:1088], envelope["encapsulation"][1088:]
        agreed = self.signing.key.exchange(ec.ECDH(), curve_point(sender))
        return open_with_cipher(hybrid_cipher(self.sealing.decapsulate(ciphertext), agreed, sender, self.signing.point(), kind), envelope)


def private_key(info: Any) -> Hybrid:
    halves = decode("HybridPrivateKey", info["privateKey"])
    return Hybrid(P256(int.from_bytes(halves["signing"])), Sealing(secret_part(halves["sealing"], halves["expansions"])))
