"""Public keys and signatures."""

from hashlib import sha256
from typing import Any

from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, mldsa

from kit.encoding import HYBRID, LATTICE, SPEC, decode, require, spki
from kit.mlkem import DSA_Q, DSA_RHO, KEM_Q, KEM_RHO, pack, unpack
from kit.p256 import curve_point


def final_form(der: bytes) -> bytes:
    info = decode("SubjectPublicKeyInfo", der)
    key = info["subjectPublicKey"][0]
    if info["algorithm"]["algorithm"] == HYBRID:
        require(len(key) == 1249 and "parameters" not in info["algorithm"], "no p256-mlkem key")
        require(max(unpack(key[:1152], 12)) < KEM_Q, "a coefficient is not reduced")
        require(key[1152:1184] == KEM_RHO, "another matrix")
        return curve_point(key[1184:]).public_bytes(serialization.Encoding.DER, serialization.PublicFormat.SubjectPublicKeyInfo)
    if info["algorithm"]["algorithm"] != LATTICE:
        return der
    require(len(key) == 4096 and "parameters" not in info["algorithm"], "no lattice-44 key")
    t = unpack(key[:2944], 23)
    require(max(t) < DSA_Q and max(unpack(key[2944:], 12)) < KEM_Q, "a coefficient is not reduced")
    return spki("2.16.840.1.101.3.4.3.17", DSA_RHO + pack([(value + 4095) >> 13 for value in t], 10))


def verify(key_der: bytes, message: bytes, signature: bytes) -> None:
    key = serialization.load_der_public_key(final_form(key_der))
    if isinstance(key, ec.EllipticCurvePublicKey):
        key.verify(signature, message, ec.ECDSA(hashes.SHA256()))
    else:
        assert isinstance(key, (mldsa.MLDSA44PublicKey, mldsa.MLDSA65PublicKey))
        key.verify(signature, message)


def signature_input(kind: str, name: str, content: Any) -> bytes:
    return bytes(SPEC.encode("SignatureInput", {"type": kind, "version": 0, "digest": sha256(SPEC.encode(name, content)).digest()}))
