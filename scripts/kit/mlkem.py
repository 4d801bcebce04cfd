"""The sealing half that lattice-44 and p256-mlkem share."""

from hashlib import sha256, sha3_256, shake_256
from typing import Any

from kyber_py.ml_kem import ML_KEM_768 as KEM  # type: ignore[import-untyped]

from kit.refusal import require

KEM_RHO = sha256(b"anoncert lattice-44 sealing matrix").digest()
KEM_Q = 3329


def pack(values: list[int], bits: int) -> bytes:
    return sum(value << bits * place for place, value in enumerate(values)).to_bytes(len(values) * bits // 8, "little")


def unpack(data: bytes, bits: int) -> list[int]:
    whole = int.from_bytes(data, "little")
    return [whole >> shift & (1 << bits) - 1 for shift in range(0, 8 * len(data), bits)]


def vector(scheme: Any, coefficients: list[int], modulus: int) -> Any:
    return scheme.M.vector([scheme.R([value % modulus for value in coefficients[at : at + 256]]) for at in range(0, len(coefficients), 256)])


def coefficients(*vectors: Any, modulus: int, centre: int = 0) -> list[int]:
    values = (value for one in vectors for row in range(one.dim()[0]) for value in one[row, 0].coeffs)
    return [(value + centre) % modulus - centre for value in values]


def secret_part(packed: bytes, expansions: int) -> list[int]:
    values = [6 - value for value in unpack(packed, 4)]
    require(max(map(abs, values), default=0) <= 2 * (expansions + 1), "invalid", "a secret is out of range")
    return values


def check_public_part(packed: bytes) -> None:
    require(max(unpack(packed, 12)) < KEM_Q, "invalid", "a sealing coefficient is not reduced")


class Sealing:
    """The ML-KEM-768 half of a lattice-44 or p256-mlkem key."""

    def __init__(self, secret: list[int]) -> None:
        self.secret = secret
        s, e = (vector(KEM, half, KEM_Q).to_ntt() for half in (secret[:768], secret[768:]))
        self.s_hat: bytes = s.encode(12)
        self.t_hat: bytes = (KEM._generate_matrix_from_seed(KEM_RHO) @ s + e).encode(12)

    def expand(self, sigma: bytes) -> "Sealing":
        draw = coefficients(*(KEM._generate_error_vector(sigma, 2, n)[0] for n in (0, 3)), modulus=KEM_Q, centre=2)
        return Sealing([a + b for a, b in zip(self.secret, draw)])

    def decapsulate(self, ciphertext: bytes) -> bytes:
        public = self.t_hat + KEM_RHO
        rejection = shake_256(b"anoncert lattice-44 sealing secret" + pack([6 - value for value in self.secret], 4)).digest(32)
        return bytes(KEM.decaps(self.s_hat + public + sha3_256(public).digest() + rejection, ciphertext))
