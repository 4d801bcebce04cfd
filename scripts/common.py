"""What the scripts share: running commands, and reading PEM and DER."""

import base64
import os
import re
import shlex
import subprocess
from pathlib import Path
from typing import Any

import asn1tools  # type: ignore[import-untyped]

ROOT = Path(__file__).resolve().parent.parent
ANONCERT = os.environ.get("ANONCERT", str(ROOT / "target/release/anoncert"))


def run(line: str, folder: Path, status: int = 0) -> str:
    """Runs a command line, in which `anoncert` is the built command, and gives its output."""
    words = [ANONCERT if word == "anoncert" and index == 0 else word for index, word in enumerate(shlex.split(line))]
    done = subprocess.run(words, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True, check=False)
    if done.returncode != status:
        raise RuntimeError(f"`{line}` gave status {done.returncode}, not {status}:\n{done.stdout}{done.stderr}")
    return done.stdout + done.stderr


def schemas() -> Any:
    return asn1tools.compile_files([str(path) for path in sorted((ROOT / "schemas").glob("*.asn"))], "der")


def objects(path: Path) -> list[bytes]:
    """The DER of each PEM block in a file, or of each value laid end to end in it."""
    data = path.read_bytes()
    if data.startswith(b"-----BEGIN"):
        return [base64.b64decode(body) for body in re.findall(rb"-----BEGIN [^-]+-----([^-]+)-----END", data)]
    found = []
    while data:
        length_bytes = data[1] & 0x7F if data[1] & 0x80 else 0
        end = 2 + length_bytes + (int.from_bytes(data[2 : 2 + length_bytes], "big") if length_bytes else data[1])
        found.append(data[:end])
        data = data[end:]
    return found
