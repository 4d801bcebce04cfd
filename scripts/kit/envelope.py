"""What the ways to seal have in common. `kind` is the identifier of the envelope's message."""

from typing import Any

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives import hashes, hpke
from cryptography.hazmat.primitives.ciphers import aead
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from kit.encoding import encode
from kit.refusal import refused_as

# An AES-GCM key and its nonce.
Cipher = tuple[aead.AESGCM, bytes]


def context(kind: str) -> bytes:
    return encode("Context", kind)


def suite_of(kem: hpke.KEM) -> hpke.Suite:
    return hpke.Suite(kem, hpke.KDF.HKDF_SHA256, hpke.AEAD.AES_256_GCM)


def open_with_hpke(kem: hpke.KEM, key: Any, envelope: Any, kind: str) -> bytes:
    with refused_as("cannot-open", InvalidTag):
        return suite_of(kem).decrypt(envelope["encapsulation"] + envelope["ciphertext"], key, context(kind))


def cipher(secret: bytes, encapsulation: bytes, kind: str) -> Cipher:
    material = HKDF(hashes.SHA256(), 44, encapsulation, context(kind)).derive(secret)
    return aead.AESGCM(material[:32]), material[32:]


def open_with_cipher(chosen: Cipher, envelope: Any) -> bytes:
    key, nonce = chosen
    with refused_as("cannot-open", InvalidTag):
        return key.decrypt(nonce, envelope["ciphertext"], None)


def open_with_secret(secret: bytes, envelope: Any, kind: str) -> bytes:
    return open_with_cipher(cipher(secret, envelope["encapsulation"], kind), envelope)
