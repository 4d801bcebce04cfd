"""What the ways to seal have in common."""

from typing import Any

from cryptography.hazmat.primitives import hashes, hpke
from cryptography.hazmat.primitives.ciphers import aead
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from kit.encoding import SPEC


def context(kind: str) -> bytes:
    return bytes(SPEC.encode("Context", kind))


def suite_of(kem: hpke.KEM) -> hpke.Suite:
    return hpke.Suite(kem, hpke.KDF.HKDF_SHA256, hpke.AEAD.AES_256_GCM)


def cipher(secret: bytes, encapsulation: bytes, kind: str) -> tuple[aead.AESGCM, bytes]:
    material = HKDF(hashes.SHA256(), 44, encapsulation, context(kind)).derive(secret)
    return aead.AESGCM(material[:32]), material[32:]


def open_with_secret(secret: bytes, envelope: Any, kind: str) -> bytes:
    key, nonce = cipher(secret, envelope["encapsulation"], kind)
    return key.decrypt(nonce, envelope["ciphertext"], None)
