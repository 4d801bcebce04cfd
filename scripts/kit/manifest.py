"""The cases of testdata/manifest.json."""

from typing import Any

from kit.encoding import DATA, read


def case_bytes(case: Any) -> bytes:
    data = bytearray(read(DATA / case["file"])[slice(*case.get("range", [None]))])
    for edit in reversed(case.get("edits", [])):
        data[edit["at"] : edit["at"] + edit["remove"]] = bytes.fromhex(edit["insert"])
    return bytes(data)
