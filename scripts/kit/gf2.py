"""Affine maps over GF(2). A vector is an integer, whose bit i is coordinate i."""

from functools import cached_property

from kit.refusal import require
from kit.stream import Stream


def vector_bytes(n: int) -> int:
    return (n + 7) // 8


def read_vectors(data: bytes, n: int, count: int) -> list[int]:
    """`count` vectors of n coordinates, laid end to end."""
    size = vector_bytes(n)
    require(len(data) == count * size, "wrong-size", f"not {count} vectors of {size} bytes")
    vectors = [int.from_bytes(data[at : at + size], "little") for at in range(0, len(data), size)]
    require(max(vectors) >> n == 0, "spare-bit", "a spare bit is set")
    return vectors


def write_vectors(vectors: list[int], n: int) -> bytes:
    size = vector_bytes(n)
    return b"".join(vector.to_bytes(size, "little") for vector in vectors)


def first_bits(data: bytes, n: int) -> int:
    """The vector that the data starts with, its spare bits cleared."""
    return int.from_bytes(data, "little") & ((1 << n) - 1)


def transpose(rows: list[int]) -> list[int]:
    """The columns of a square matrix."""
    return [sum((row >> j & 1) << i for i, row in enumerate(rows)) for j in range(len(rows))]


class Affine:
    """y = Ax + b, from the columns of the square matrix A and the offset b."""

    def __init__(self, columns: list[int], offset: int = 0) -> None:
        self.n = len(columns)
        self.columns = columns
        self.offset = offset

    @staticmethod
    def from_rows(rows: list[int], offset: int = 0) -> "Affine":
        return Affine(transpose(rows), offset)

    def rows(self) -> list[int]:
        return transpose(self.columns)

    @cached_property
    def sums(self) -> list[list[int]]:
        """For each byte of x, what each of its values adds to Ax. This makes a product a few look-ups."""
        tables = []
        for at in range(0, self.n, 8):
            table = [0]
            for column in self.columns[at : at + 8]:
                table += [entry ^ column for entry in table]
            tables.append(table)
        return tables

    def linear(self, x: int) -> int:
        """Ax, with no offset."""
        y = 0
        for table, byte in zip(self.sums, x.to_bytes(len(self.sums), "little")):
            y ^= table[byte]
        return y

    def __call__(self, x: int) -> int:
        return self.linear(x) ^ self.offset

    def after(self, first: "Affine") -> "Affine":
        """The map that applies `first`, and then this one."""
        return Affine([self.linear(column) for column in first.columns], self(first.offset))

    def inverse(self) -> "Affine":
        """By Gauss-Jordan elimination on the columns. A singular matrix is refused."""
        # A takes sources[i] to images[i] throughout, and the images end as the unit vectors.
        images = list(self.columns)
        sources = [1 << i for i in range(self.n)]
        for i in range(self.n):
            candidates = [j for j in range(i, self.n) if images[j] >> i & 1]
            require(candidates, "invalid", "a matrix is singular")
            pivot = candidates[0]
            images[i], images[pivot] = images[pivot], images[i]
            sources[i], sources[pivot] = sources[pivot], sources[i]
            for j in range(self.n):
                if j != i and images[j] >> i & 1:
                    images[j] ^= images[i]
                    sources[j] ^= sources[i]
        return Affine(sources, Affine(sources).linear(self.offset))


def draw_vector(stream: Stream, n: int) -> int:
    return first_bits(stream.take(vector_bytes(n)), n)


def draw_affine(stream: Stream, n: int) -> Affine:
    rows: list[int] = []
    # A basis of the rows that were kept, by the place of each member's highest bit.
    basis: dict[int, int] = {}
    while len(rows) < n:
        row = draw_vector(stream, n)
        rest = row
        while rest.bit_length() in basis:
            rest ^= basis[rest.bit_length()]
        if rest != 0:
            basis[rest.bit_length()] = rest
            rows.append(row)
    return Affine.from_rows(rows, draw_vector(stream, n))


def draw_shuffle(stream: Stream, n: int) -> Affine:
    """The map whose output i is its input p(i), for a shuffle p."""
    p = list(range(n))
    for i in range(n - 1, 0, -1):
        r = first_bits(stream.take(1), i.bit_length())
        while r > i:
            r = first_bits(stream.take(1), i.bit_length())
        p[i], p[r] = p[r], p[i]
    return Affine.from_rows([1 << source for source in p])
