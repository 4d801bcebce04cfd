"""Writing a case as an edit of a file."""

import json
import tempfile
from pathlib import Path
from typing import Any

from common import objects, run
from kit.encoding import DATA, SPEC, encode, read
from kit.keys import sealing_key
from kit.xwing import XWing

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


class Cases:
    """The cases that are made from one suite's folder."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.folder = DATA / FOLDERS[name]
        self.cases: list[dict[str, Any]] = []

    def accept(self, kind: str, pattern: str, reason: str, part: bytes | None = None) -> bytes:
        """The cases to refuse that follow are changes to this one."""
        path = next(self.folder.glob(pattern))
        self.original = part or read(path)
        self.base: dict[str, Any] = {"suite": self.name, "kind": kind, "file": path.relative_to(DATA).as_posix()}
        if part:
            start = read(path).index(part)
            self.base["range"] = [start, start + len(part)]
        self.cases.append({**self.base, "accept": True, "reason": reason})
        return self.original

    def accept_made(self, kind: str, data: bytes, reason: str, **more: Any) -> bytes:
        """Adds a sound input that no folder has. The cases to refuse that follow are changes to this one."""
        self.original = data
        self.base = self.write(kind, data)
        self.cases.append({**self.base, **more, "accept": True, "reason": reason})
        return data

    def write(self, kind: str, data: bytes) -> dict[str, Any]:
        """Gives the next case a file of its own."""
        file = f"kit/{self.name}-{kind}-{len(self.cases)}.der"
        (DATA / file).write_bytes(data)
        return {"suite": self.name, "kind": kind, "file": file}

    def refuse(self, data: bytes, code: str, reason: str, **more: Any) -> None:
        case = {**self.base, "edits": edits(self.original, data)}
        if len(json.dumps(case["edits"])) > 400 and len(data) < 20_000:
            case = self.write(self.base["kind"], data)
        self.cases.append({**case, **more, "accept": False, "code": code, "reason": reason})

    def refuse_file(self, path: Path, code: str, reason: str) -> None:
        self.cases.append({**self.base, "file": path.relative_to(DATA).as_posix(), "accept": False, "code": code, "reason": reason})

    def reframed(self, **fields: Any) -> bytes:
        """The last sound message, with another type or version."""
        return encode("Message", {**SPEC.decode("Message", self.original), **fields})

    def seal_to(self, role: str, plaintext: bytes, kind: str) -> Any:
        key = sealing_key(read(self.folder / role / "sealing.key"))
        assert isinstance(key, XWing)
        return key.seal(plaintext, kind)

    def sign(self, key: str, message: bytes) -> bytes:
        with tempfile.TemporaryDirectory() as scratch:
            (Path(scratch) / "message").write_bytes(message)
            run(f"anoncert key sign {self.folder / key} message --out signature", Path(scratch))
            return (Path(scratch) / "signature").read_bytes()

    def sealed(self, kind: str, pattern: str, reason: str) -> None:
        der = self.accept(kind, pattern, reason, objects(self.folder / pattern)[1] if pattern.endswith(".der") else None)
        message = SPEC.decode("Message", der)
        is_bare = message["type"].endswith(".3.5")
        self.refuse(flipped(der), "not-from-ca" if is_bare else "cannot-open", "the last bit is changed")
        self.refuse(der[:-1], "truncated", "the last byte is missing")
        self.refuse(self.reframed(version=1), "unknown-version", "version 1 does not exist")
