"""The suite lattice-44."""

from typing import Any

from dilithium_py.ml_dsa import ML_DSA_44 as DSA  # type: ignore[import-untyped]

from kit.encoding import LATTICE, spki
from kit.envelope import open_with_secret
from kit.mlkem import DSA_Q, DSA_RHO, Sealing, coefficients, pack, vector
from kit.public import final_form
from kit.stream import stream


class Lattice:
    def __init__(self, signing: list[int], sealing: Sealing) -> None:
        self.signing = signing
        self.sealing = sealing

    def t(self) -> Any:
        product = DSA._expand_matrix_from_seed(DSA_RHO) @ vector(DSA, self.signing[:1024], DSA_Q).to_ntt()
        return product.from_ntt() + vector(DSA, self.signing[1024:], DSA_Q)

    def public(self) -> bytes:
        return spki(LATTICE, pack(coefficients(self.t(), modulus=DSA_Q), 23) + self.sealing.t_hat)

    def final(self) -> bytes:
        return final_form(self.public())

    def expand(self, seed: bytes, index: int) -> "Lattice":
        drawn = stream(seed, index, 4)
        signing = coefficients(*DSA._expand_vector_from_seed(drawn[:64]), modulus=DSA_Q, centre=2)
        return Lattice([a + b for a, b in zip(self.signing, signing)], self.sealing.expand(drawn[64:]))

    def open(self, envelope: Any, kind: str) -> bytes:
        return open_with_secret(self.sealing.decapsulate(envelope["encapsulation"]), envelope, kind)
