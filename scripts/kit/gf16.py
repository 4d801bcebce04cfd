"""Matrices over GF(16). A vector is bytes, with two elements a byte and the low nibble first. A matrix is a list of rows."""

from kit.stream import Stream

# x^4 + x + 1
MODULUS = 0b10011


def multiply(a: int, b: int) -> int:
    product = 0
    for i in range(4):
        if b >> i & 1:
            product ^= a
        a <<= 1
        if a & 0x10:
            a ^= MODULUS
    return product


INVERSES = {a: b for a in range(16) for b in range(16) if multiply(a, b) == 1}
# For each factor, what it makes of each byte.
SCALINGS = [bytes(multiply(factor, byte & 15) | multiply(factor, byte >> 4) << 4 for byte in range(256)) for factor in range(16)]


def elements(vector: bytes) -> list[int]:
    return [nibble for byte in vector for nibble in (byte & 15, byte >> 4)]


def element(vector: bytes, place: int) -> int:
    return vector[place // 2] >> 4 * (place % 2) & 15


def pack(values: list[int]) -> bytes:
    return bytes(low | high << 4 for low, high in zip(values[::2], values[1::2], strict=True))


def split(data: bytes, size: int) -> list[bytes]:
    """The vectors of `size` bytes that are laid end to end in the data."""
    return [data[at : at + size] for at in range(0, len(data), size)]


def add(a: bytes, b: bytes) -> bytes:
    return (int.from_bytes(a) ^ int.from_bytes(b)).to_bytes(len(a))


def scale(vector: bytes, factor: int) -> bytes:
    return vector.translate(SCALINGS[factor])


def transpose(rows: list[bytes]) -> list[bytes]:
    return [pack(list(column)) for column in zip(*map(elements, rows))]


def product(left: list[bytes], right: list[bytes]) -> list[bytes]:
    """Each row of the product is a sum of multiples of the rows of `right`. As integers, those add in one step."""
    multiples = [[int.from_bytes(scale(row, factor)) for factor in range(16)] for row in right]
    rows = []
    for factors in left:
        total = 0
        for of_row, factor in zip(multiples, elements(factors), strict=True):
            total ^= of_row[factor]
        rows.append(total.to_bytes(len(right[0])))
    return rows


class Span:
    """The span of some vectors, kept in reduced row echelon form."""

    def __init__(self) -> None:
        # Each row, by the place of its leading 1.
        self.rows: dict[int, bytes] = {}

    def extend(self, vector: bytes) -> bool:
        """Adds a vector, and says whether it was independent of the others."""
        for place, row in self.rows.items():
            vector = add(vector, scale(row, element(vector, place)))
        if not any(vector):
            return False
        lead = next(place for place, value in enumerate(elements(vector)) if value != 0)
        vector = scale(vector, INVERSES[element(vector, lead)])
        for place, row in self.rows.items():
            self.rows[place] = add(row, scale(vector, element(row, lead)))
        self.rows[lead] = vector
        return True


def echelon_form(rows: list[bytes]) -> list[bytes]:
    """The reduced row echelon form, without rows of zeros."""
    span = Span()
    for row in rows:
        span.extend(row)
    return [span.rows[place] for place in sorted(span.rows)]


def inverse(rows: list[bytes]) -> list[bytes]:
    """The inverse of an invertible matrix A: the echelon form of (A | I) is (I | A⁻¹)."""
    n = len(rows)
    beside_identity = [row + pack([int(i == j) for j in range(n)]) for i, row in enumerate(rows)]
    return [row[n // 2 :] for row in echelon_form(beside_identity)]


def draw_matrix(stream: Stream, n: int) -> list[bytes]:
    rows: list[bytes] = []
    span = Span()
    while len(rows) < n:
        row = stream.take(n // 2)
        if span.extend(row):
            rows.append(row)
    return rows
