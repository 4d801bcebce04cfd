"""The suite p256."""

from typing import Any

from cryptography.hazmat.primitives import hpke, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from kit.envelope import open_with_hpke
from kit.refusal import refused_as, require

ID = "1.2.840.10045.2.1"
P256_ORDER = 0xFFFFFFFF00000000FFFFFFFFFFFFFFFFBCE6FAADA7179E84F3B9CAC2FC632551


def curve_point(point: bytes) -> ec.EllipticCurvePublicKey:
    require(len(point) == 65 and point[0] == 4, "invalid", "no uncompressed point")
    with refused_as("invalid", ValueError):
        return ec.EllipticCurvePublicKey.from_encoded_point(ec.SECP256R1(), point)


def public_der(key: ec.EllipticCurvePublicKey) -> bytes:
    return key.public_bytes(serialization.Encoding.DER, serialization.PublicFormat.SubjectPublicKeyInfo)


class P256:
    def __init__(self, scalar: int) -> None:
        require(0 < scalar < P256_ORDER, "invalid", "the scalar is out of range")
        self.scalar = scalar
        self.key = ec.derive_private_key(scalar, ec.SECP256R1())

    def public(self) -> bytes:
        return public_der(self.key.public_key())

    def point(self) -> bytes:
        return self.key.public_key().public_bytes(serialization.Encoding.X962, serialization.PublicFormat.UncompressedPoint)

    def final(self) -> bytes:
        return self.public()

    def signing_secret(self) -> object:
        return self.scalar

    def expand(self, seed: Any, index: int) -> "P256":
        aes = Cipher(algorithms.AES(seed["seed"]), modes.ECB()).encryptor()
        blocks = b"".join(((index << 32) + step).to_bytes(16) for step in (1, 2, 3))
        return P256((self.scalar + (int.from_bytes(aes.update(blocks)) ^ int.from_bytes(blocks))) % P256_ORDER)

    def open(self, envelope: Any, kind: str) -> bytes:
        return open_with_hpke(hpke.KEM.P256, self.key, envelope, kind)


def private_key(der: bytes) -> P256:
    with refused_as("invalid", ValueError):
        key = serialization.load_der_private_key(der, None)
    assert isinstance(key, ec.EllipticCurvePrivateKey)
    return P256(key.private_numbers().private_value)
