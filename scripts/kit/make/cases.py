"""Writing a case as an edit of a file."""

from typing import Any

FOLDERS = {"mi-5": "v0/mi-5", "mi-127": "v0/mi-127", "uov-is": "v0/uov-is", "p256": "schema-2/p256", "lattice-44": "schema-2/lattice-44", "p256-mlkem": "hybrid/p256-mlkem"}
TIME = "2100-01-05T00:00:00Z"


def flipped(data: bytes, at: int = -1, bits: int = 1) -> bytes:
    changed = bytearray(data)
    changed[at] ^= bits
    return bytes(changed)


def edits(old: bytes, new: bytes) -> list[dict[str, Any]]:
    """Runs of changed bytes, and then the change of length."""
    runs: list[list[int]] = []
    for at in (at for at, (a, b) in enumerate(zip(old, new)) if a != b):
        if runs and at - runs[-1][1] < 16:
            runs[-1][1] = at + 1
        else:
            runs.append([at, at + 1])
    found = [{"at": start, "remove": end - start, "insert": new[start:end].hex()} for start, end in runs]
    shared = min(len(old), len(new))
    return found + [{"at": shared, "remove": len(old) - shared, "insert": new[shared:].hex()}] * (len(old) != len(new))
