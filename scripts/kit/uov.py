"""The suite uov-is. It verifies signatures, and makes none."""

from hashlib import shake_256
from typing import Any

from cryptography.exceptions import InvalidSignature

from kit import gf16
from kit.encoding import decode, key_bytes, require_no_parameters, spki
from kit.refusal import Refused, require
from kit.stream import Stream

ID = "1.3.9999.9.1.1"
VARIABLES = 160
POLYNOMIALS = 64
VINEGAR = VARIABLES - POLYNOMIALS
POINT_BYTES = VARIABLES // 2
VALUE_BYTES = POLYNOMIALS // 2
SALT_BYTES = 16

# The (i, j) of each monomial x_i·x_j, in the order of a public key's three blocks.
MONOMIALS = [
    *((i, j) for i in range(VINEGAR) for j in range(i, VINEGAR)),
    *((i, j) for i in range(VINEGAR) for j in range(VINEGAR, VARIABLES)),
    *((i, j) for i in range(VINEGAR, VARIABLES) for j in range(i, VARIABLES)),
]

# For each (i, j) with i ≤ j, the coefficient of x_i·x_j in every polynomial.
QuadraticMap = dict[tuple[int, int], bytes]


def read_map(table: bytes) -> QuadraticMap:
    return dict(zip(MONOMIALS, gf16.split(table, VALUE_BYTES), strict=True))


def substitute(p: QuadraticMap, vectors: list[bytes]) -> QuadraticMap:
    """The map that takes y to P(Σ y_k·vectors[k]).

    With U the upper triangular matrix of P's coefficients, and V the matrix whose rows are the vectors, that
    is the quadratic form of V·U·Vᵀ.
    """
    zero = bytes(VALUE_BYTES)
    u = [b"".join(p.get((i, j), zero) for j in range(VARIABLES)) for i in range(VARIABLES)]
    half = [gf16.split(row, VALUE_BYTES) for row in gf16.product(vectors, u)]
    half_transposed = [b"".join(column) for column in zip(*half)]
    # This is the transpose of V·U·Vᵀ, which has the same quadratic form.
    form = [gf16.split(row, VALUE_BYTES) for row in gf16.product(vectors, half_transposed)]

    result = {}
    for i in range(len(vectors)):
        result[i, i] = form[i][i]
        for j in range(i + 1, len(vectors)):
            result[i, j] = gf16.add(form[i][j], form[j][i])
    return result


class PublicKey:
    """A valid public key, from its SubjectPublicKeyInfo."""

    def __init__(self, info: Any) -> None:
        require_no_parameters(info)
        self.map = read_map(key_bytes(info, len(MONOMIALS) * VALUE_BYTES))

    def __call__(self, point: bytes) -> bytes:
        """The public map. P(y·s) is y²·P(s), so P(s) is the one coefficient that substituting s leaves."""
        return substitute(self.map, [point])[0, 0]

    def verify(self, message: bytes, signature: bytes) -> None:
        """Raises InvalidSignature unless the public map takes the signature's point to the salted digest."""
        point, salt = signature[:POINT_BYTES], signature[POINT_BYTES:]
        if len(salt) != SALT_BYTES or self(point) != shake_256(message + salt).digest(VALUE_BYTES):
            raise InvalidSignature


class Uov:
    """A private key: the public map's table, and a basis of the oil space, on which that map vanishes."""

    def __init__(self, oil: list[bytes], table: bytes) -> None:
        require(gf16.echelon_form(oil) == oil, "invalid", "the oil space is not in reduced row echelon form")
        on_oil = substitute(read_map(table), oil)
        require(not any(b"".join(on_oil.values())), "invalid", "the public map does not vanish on the oil space")
        self.oil = oil
        self.table = table

    def public(self) -> bytes:
        return spki(ID, self.table)

    def final(self) -> bytes:
        return self.public()

    def signing_secret(self) -> object:
        return self.oil, self.table

    def expand(self, seed: Any, index: int) -> "Uov":
        """The key whose public map is S·P(T·x). Its oil space is T⁻¹ of this one's."""
        require(seed["mode"] == "twoSided", "wrong-mode", "uov-is has no such mode")
        stream = Stream(seed, index)
        # Vectors are rows here, so a matrix acts on them as its transpose, from the right.
        s = gf16.transpose(gf16.draw_matrix(stream, POLYNOMIALS))
        t = gf16.transpose(gf16.draw_matrix(stream, VARIABLES))
        inner = substitute(read_map(self.table), t)
        table = b"".join(gf16.product([inner[monomial] for monomial in MONOMIALS], s))
        return Uov(gf16.echelon_form(gf16.product(self.oil, gf16.inverse(t))), table)

    def open(self, envelope: Any, kind: str) -> bytes:
        raise Refused("unsupported-operation", "a uov-is key cannot decrypt")


def private_key(info: Any) -> Uov:
    require_no_parameters(info)
    parts = decode("UOVPrivateKey", info["privateKey"])
    return Uov(gf16.split(parts["oilSpace"], POINT_BYTES), parts["publicMap"])
