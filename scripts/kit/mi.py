"""The Matsumoto-Imai suites. The public map is M1∘K∘M2, where K(X) = X^(2^τ + 1) in GF(2^n).

Equation numbers are the paper's.
"""

from functools import cached_property
from hashlib import sha256
from math import gcd
from typing import Any

from cryptography.exceptions import InvalidSignature

from kit.encoding import ARC, decode, encode, key_bytes, spki
from kit.envelope import open_with_secret
from kit.field import Field
from kit.gf2 import Affine, draw_affine, draw_shuffle, first_bits, read_vectors, vector_bytes, write_vectors
from kit.refusal import Refused, refused_as, require
from kit.stream import Stream

ID = f"{ARC}.1.1"


class Parameters:
    """Valid MIParameters, from their DER."""

    def __init__(self, der: bytes) -> None:
        value = decode("MIParameters", der)
        self.der = der
        self.n: int = value["degree"]
        self.tau: int = value["tau"]
        self.field = Field(value["modulus"])
        require(value["modulus"] >> self.n == 1, "parameters", "the modulus has another degree")
        require(self.field.is_irreducible(), "parameters", "the modulus has a factor")
        require(0 < self.tau < self.n, "parameters", "tau is out of range")
        require(gcd(2**self.tau + 1, 2**self.n - 1) == 1, "parameters", "K has no inverse")

    def inverse_exponent(self) -> int:
        """The t for which X^t undoes K (Eq. 11)."""
        return pow((1 << self.tau) + 1, -1, (1 << self.n) - 1)

    def digest(self, message: bytes) -> int:
        return first_bits(sha256(message).digest(), self.n)


def parameters_of(info: Any) -> Parameters:
    require("parameters" in info["algorithm"], "invalid", "an MI key needs its parameters")
    return Parameters(bytes(info["algorithm"]["parameters"]))


class PublicKey:
    """A valid public key, from its SubjectPublicKeyInfo."""

    def __init__(self, info: Any) -> None:
        self.parameters = parameters_of(info)
        n = self.parameters.n
        self.monomials = [(i, j) for i in range(n) for j in range(i, n)]
        count = 1 + len(self.monomials)
        self.constant, *self.coefficients = read_vectors(key_bytes(info, count * vector_bytes(n)), n, count)

    def __call__(self, x: int) -> int:
        """The public map (Eq. 1)."""
        y = self.constant
        for (i, j), coefficient in zip(self.monomials, self.coefficients):
            if x >> i & 1 and x >> j & 1:
                y ^= coefficient
        return y

    def verify(self, message: bytes, signature: bytes) -> None:
        """Raises InvalidSignature unless the public map takes the signature to the message's digest (Eq. 5)."""
        try:
            [point] = read_vectors(signature, self.parameters.n, 1)
        except Refused as refusal:
            raise InvalidSignature from refusal
        if self(point) != self.parameters.digest(message):
            raise InvalidSignature


class Mi:
    """A private key: the inverses of M1 and M2. Singular ones are refused."""

    def __init__(self, parameters: Parameters, output_inverse: Affine, input_inverse: Affine) -> None:
        self.parameters = parameters
        self.output_inverse = output_inverse
        self.input_inverse = input_inverse
        self.m1 = output_inverse.inverse()
        self.m2 = input_inverse.inverse()

    @cached_property
    def table(self) -> bytes:
        """The public map's coefficients.

        Write M2(x) as b + Σ x_i·a_i, and X' for X^(2^τ), which is linear in X. Then K(M2(x)) is
        (b' + Σ x_i·a_i')(b + Σ x_j·a_j), and multiplying that out gives each coefficient, since x_i·x_i = x_i.
        """
        n = self.parameters.n
        field = self.parameters.field
        terms = [*self.m2.columns, self.m2.offset]
        b = n  # The offset's place in `terms`.
        products = []
        for term in terms:
            times_raised = field.times(field.power(term, 1 << self.parameters.tau))
            products.append([times_raised.linear(other) for other in terms])

        vectors = [self.m1(products[b][b])]
        for i in range(n):
            vectors.append(self.m1.linear(products[i][i] ^ products[i][b] ^ products[b][i]))
            for j in range(i + 1, n):
                vectors.append(self.m1.linear(products[i][j] ^ products[j][i]))
        return write_vectors(vectors, n)

    def public(self) -> bytes:
        return spki(ID, self.table, parameters=self.parameters.der)

    def final(self) -> bytes:
        return self.public()

    def der(self) -> bytes:
        """Its PrivateKeyInfo."""
        maps = {"outputInverse": write_affine(self.output_inverse), "inputInverse": write_affine(self.input_inverse)}
        algorithm = {"algorithm": ID, "parameters": self.parameters.der}
        return encode("PrivateKeyInfo", {"version": 0, "algorithm": algorithm, "privateKey": encode("MIPrivateKey", maps)})

    def signing_secret(self) -> object:
        return self.der()

    def invert(self, y: int) -> int:
        """The private map (Eq. 2)."""
        return self.input_inverse(self.parameters.field.power(self.output_inverse(y), self.parameters.inverse_exponent()))

    def sign(self, message: bytes) -> bytes:
        return write_vectors([self.invert(self.parameters.digest(message))], self.parameters.n)

    def followed_by(self, outer: Affine) -> "Mi":
        """The key whose public map is this one's, and then `outer` (Eq. 7 and 8)."""
        return Mi(self.parameters, self.output_inverse.after(outer.inverse()), self.input_inverse)

    def preceded_by(self, inner: Affine) -> "Mi":
        """The key whose public map is `inner`, and then this one's."""
        return Mi(self.parameters, self.output_inverse, inner.inverse().after(self.input_inverse))

    def expand(self, seed: Any, index: int) -> "Mi":
        n = self.parameters.n
        stream = Stream(seed, index)
        match seed["mode"]:
            case "permutation":
                return self.followed_by(draw_shuffle(stream, n))
            case "output":
                return self.followed_by(draw_affine(stream, n))
            case "twoSided":
                outer = draw_affine(stream, n)
                inner = draw_affine(stream, n)
                return self.followed_by(outer).preceded_by(inner)
        raise Refused("wrong-mode", "MI has no such mode")

    def open(self, envelope: Any, kind: str) -> bytes:
        n = self.parameters.n
        with refused_as("cannot-open", Refused):
            [image] = read_vectors(envelope["encapsulation"], n, 1)
        return open_with_secret(write_vectors([self.invert(image)], n), envelope, kind)


def read_affine(value: Any, n: int) -> Affine:
    [offset] = read_vectors(value["offset"], n, 1)
    return Affine.from_rows(read_vectors(value["matrix"], n, n), offset)


def write_affine(affine: Affine) -> Any:
    return {"matrix": write_vectors(affine.rows(), affine.n), "offset": write_vectors([affine.offset], affine.n)}


def private_key(info: Any) -> Mi:
    parameters = parameters_of(info)
    maps = decode("MIPrivateKey", info["privateKey"])
    return Mi(parameters, read_affine(maps["outputInverse"], parameters.n), read_affine(maps["inputInverse"], parameters.n))
