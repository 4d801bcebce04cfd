"""The cases of testdata/manifest.json."""

from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Any

from kit.encoding import DATA, read
from kit.refusal import Refused, expect


def case_bytes(case: Any) -> bytes:
    data = bytearray(read(DATA / case["file"])[slice(*case.get("range", [None]))])
    for edit in reversed(case.get("edits", [])):
        data[edit["at"] : edit["at"] + edit["remove"]] = bytes.fromhex(edit["insert"])
    return bytes(data)


def folder_of(manifest: Any, case: Any) -> Path:
    return DATA / str(manifest["suites"][case["suite"]])


def time_of(manifest: Any, case: Any) -> datetime:
    return datetime.fromisoformat(case.get("time", manifest["time"]))


def judge(case: Any, check: Callable[[bytes], Any]) -> Any:
    """Ends the run unless `check` gives the case its verdict and its code. Gives what `check` accepted, if anything."""
    name = f"{case['suite']} {case['kind']} ({case['reason']})"
    try:
        result = check(case_bytes(case))
    except Refused as refusal:
        expect(not case["accept"] and refusal.code == case["code"], f"{name}: refused as {refusal}")
        return None
    expect(case["accept"], f"{name}: accepted")
    return result
