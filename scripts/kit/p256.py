"""The suite p256."""

from typing import Any

from cryptography.hazmat.primitives import hpke, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from kit.encoding import require
from kit.envelope import context, suite_of

P256_ORDER = 0xFFFFFFFF00000000FFFFFFFFFFFFFFFFBCE6FAADA7179E84F3B9CAC2FC632551


class P256:
    def __init__(self, scalar: int) -> None:
        self.scalar = scalar
        self.key = ec.derive_private_key(scalar, ec.SECP256R1())

    def public(self) -> bytes:
        return self.key.public_key().public_bytes(serialization.Encoding.DER, serialization.PublicFormat.SubjectPublicKeyInfo)

    def point(self) -> bytes:
        return self.key.public_key().public_bytes(serialization.Encoding.X962, serialization.PublicFormat.UncompressedPoint)

    def final(self) -> bytes:
        return self.public()

    def expand(self, seed: bytes, index: int) -> "P256":
        aes = Cipher(algorithms.AES(seed), modes.ECB()).encryptor()
        blocks = b"".join(((index << 32) + step).to_bytes(16) for step in (1, 2, 3))
        return P256((self.scalar + (int.from_bytes(aes.update(blocks)) ^ int.from_bytes(blocks))) % P256_ORDER)

    def open(self, envelope: Any, kind: str) -> bytes:
        return suite_of(hpke.KEM.P256).decrypt(envelope["encapsulation"] + envelope["ciphertext"], self.key, context(kind))


def curve_point(point: bytes) -> ec.EllipticCurvePublicKey:
    require(len(point) == 65 and point[0] == 4, "no uncompressed point")
    return ec.EllipticCurvePublicKey.from_encoded_point(ec.SECP256R1(), point)
