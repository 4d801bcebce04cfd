"""Reading files and DER, by the schemas."""

import base64
from pathlib import Path
from typing import Any

import asn1tools  # type: ignore[import-untyped]
from cryptography.exceptions import InvalidSignature, InvalidTag

DATA = Path(__file__).resolve().parents[2] / "testdata"
SPEC = asn1tools.compile_files([str(path) for path in sorted((DATA.parent / "schemas").glob("*.asn"))], "der")
ARC = "1.2.840.113556.1.8000.2554.45229.54229.62211.19714.38602.10492794.13002143"
REQUEST, ITEM, REPLY, SEALED_DELIVERY, FILTER = (f"{ARC}.3.{number}" for number in (1, 2, 3, 13, 17))
LATTICE, WIDE, HYBRID = (f"{ARC}.1.{number}" for number in (3, 4, 5))
REFUSALS = (ValueError, InvalidSignature, InvalidTag, asn1tools.Error)


def require(condition: object, what: str) -> None:
    if not condition:
        raise ValueError(what)


def read(path: Path) -> bytes:
    data = path.read_bytes()
    return base64.b64decode(data.split(b"-----")[2]) if data.startswith(b"-----") else data


def decode(name: str, der: bytes) -> Any:
    value = SPEC.decode(name, der, check_constraints=True)
    require(SPEC.encode(name, value) == der, f"not the DER of a {name}")
    return value


def spki(algorithm: str, key: bytes) -> bytes:
    return bytes(SPEC.encode("SubjectPublicKeyInfo", {"algorithm": {"algorithm": algorithm}, "subjectPublicKey": (key, 8 * len(key))}))


def key_der(info: Any) -> bytes:
    return bytes(SPEC.encode("SubjectPublicKeyInfo", info))
