"""The field GF(2^n) of Matsumoto-Imai. A polynomial is an integer, whose bit i is the coefficient of x^i."""

from kit.gf2 import Affine


def remainder(a: int, b: int) -> int:
    while a.bit_length() >= b.bit_length():
        a ^= b << (a.bit_length() - b.bit_length())
    return a


def common_factor(a: int, b: int) -> int:
    while b != 0:
        a, b = b, remainder(a, b)
    return a


class Field:
    """Polynomials modulo g(x). They are a field if that is irreducible."""

    def __init__(self, modulus: int) -> None:
        self.modulus = modulus
        self.n = modulus.bit_length() - 1

    def times(self, a: int) -> Affine:
        """Multiplication by `a`, as a linear map: its column i is a·x^i."""
        columns = [a]
        while len(columns) < self.n:
            columns.append(remainder(columns[-1] << 1, self.modulus))
        return Affine(columns)

    def multiply(self, a: int, b: int) -> int:
        product = 0
        for i in range(b.bit_length()):
            if b >> i & 1:
                product ^= a << i
        return remainder(product, self.modulus)

    def power(self, a: int, exponent: int) -> int:
        result = 1
        for i in reversed(range(exponent.bit_length())):
            result = self.multiply(result, result)
            if exponent >> i & 1:
                result = self.multiply(result, a)
        return result

    def is_irreducible(self) -> bool:
        """x^(2^i) - x is the product of the irreducible polynomials whose degree divides i, so it shows any small factor."""
        x = 0b10
        raised = x
        for _ in range(self.n // 2):
            raised = self.multiply(raised, raised)
            if common_factor(self.modulus, raised ^ x) != 1:
                return False
        return True
