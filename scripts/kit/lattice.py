"""The suite lattice-44."""

from hashlib import sha256
from typing import Any

from dilithium_py.ml_dsa import ML_DSA_44 as DSA  # type: ignore[import-untyped]

from kit.encoding import ARC, decode, key_bytes, require_no_parameters, spki
from kit.envelope import open_with_secret
from kit.mlkem import Sealing, check_public_part, coefficients, pack, secret_part, unpack, vector
from kit.refusal import require
from kit.stream import Stream

ID = f"{ARC}.1.3"
WIDE_ID = f"{ARC}.1.4"
ML_DSA_44_ID = "2.16.840.1.101.3.4.3.17"
DSA_RHO = sha256(b"anoncert lattice-44 signing matrix").digest()
DSA_Q = 8380417


def final_form(info: Any) -> bytes:
    require_no_parameters(info)
    key = key_bytes(info, 4096)
    t = unpack(key[:2944], 23)
    require(max(t) < DSA_Q, "invalid", "a signing coefficient is not reduced")
    check_public_part(key[2944:])
    return spki(ML_DSA_44_ID, DSA_RHO + pack([(value + 4095) >> 13 for value in t], 10))


class Lattice:
    def __init__(self, signing: list[int], sealing: Sealing) -> None:
        self.signing = signing
        self.sealing = sealing

    def t(self) -> Any:
        product = DSA._expand_matrix_from_seed(DSA_RHO) @ vector(DSA, self.signing[:1024], DSA_Q).to_ntt()
        return product.from_ntt() + vector(DSA, self.signing[1024:], DSA_Q)

    def public(self) -> bytes:
        return spki(ID, pack(coefficients(self.t(), modulus=DSA_Q), 23) + self.sealing.t_hat)

    def final(self) -> bytes:
        return final_form(decode("SubjectPublicKeyInfo", self.public()))

    def signing_secret(self) -> object:
        return self.signing

    def expand(self, seed: Any, index: int) -> "Lattice":
        stream = Stream(seed, index)
        signing = coefficients(*DSA._expand_vector_from_seed(stream.take(64)), modulus=DSA_Q, centre=2)
        return Lattice([a + b for a, b in zip(self.signing, signing)], self.sealing.expand(stream.take(32)))

    def open(self, envelope: Any, kind: str) -> bytes:
        return open_with_secret(self.sealing.decapsulate(envelope["encapsulation"]), envelope, kind)


def private_key(info: Any) -> Lattice:
    parts = decode("LatticePrivateKey", info["privateKey"])
    signing = secret_part(parts["signing"], parts["expansions"])
    return Lattice(signing, Sealing(secret_part(parts["sealing"], parts["expansions"])))


def wide_key(info: Any) -> Lattice:
    """A private key in its final form. That has no sealing half, so zeros stand for one."""
    require(len(info["privateKey"]) == 1024, "wrong-size", "the signing secret has another size")
    return Lattice(secret_part(info["privateKey"], expansions=2), Sealing([0] * 1536))
