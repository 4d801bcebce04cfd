"""Reading files and DER, by the schemas."""

import base64
from datetime import UTC, datetime
from hashlib import sha256
from pathlib import Path
from typing import Any

import asn1tools  # type: ignore[import-untyped]

from common import ROOT, schemas
from kit.refusal import refused_as, require

DATA = ROOT / "testdata"
SPEC = schemas()
ARC = "1.2.840.113556.1.8000.2554.45229.54229.62211.19714.38602.10492794.13002143"

REQUEST = f"{ARC}.3.1"
ITEM = f"{ARC}.3.2"
REPLY = f"{ARC}.3.3"
DELIVERY = f"{ARC}.3.5"
BATCH_HEADER = f"{ARC}.3.6"
AUTHORITY = f"{ARC}.3.7"
APPLICATION = f"{ARC}.3.8"
TRACE = f"{ARC}.3.9"
REVOCATION = f"{ARC}.3.10"
SEALED_DELIVERY = f"{ARC}.3.13"
BAN_LIST = f"{ARC}.3.14"
FILTER = f"{ARC}.3.17"


def read(path: Path) -> bytes:
    """A file's bytes, or the DER in it if it is PEM."""
    data = path.read_bytes()
    return base64.b64decode(data.split(b"-----")[2]) if data.startswith(b"-----") else data


def encode(name: str, value: Any) -> bytes:
    return bytes(SPEC.encode(name, value))


def first_value(data: bytes) -> bytes:
    """The DER value that the data starts with."""
    length = SPEC.decode_length(data)
    require(length is not None and length <= len(data), "truncated", "a value is cut short")
    return data[:length]


def decode(name: str, der: bytes) -> Any:
    """The value of the schemas' type `name`, if this is its DER and it meets the type's constraints."""
    require(first_value(der) == der, "malformed", f"bytes follow the {name}")
    with refused_as("malformed", asn1tools.DecodeError):
        value = SPEC.decode(name, der)
    require(value.get("version", 0) == 0, "unknown-version", f"a {name} of a later version")
    with refused_as("invalid", asn1tools.ConstraintsError):
        again = SPEC.encode(name, value, check_constraints=True)
    require(again == der, "malformed", f"not the DER of a {name}")
    return value


def message_body(name: str, kind: str, der: bytes) -> Any:
    """The body of a message that must have the ASN.1 type `name` and the identifier `kind`."""
    require(decode("Message", der)["type"] == kind, "unreadable", f"a message that is no {name}")
    return decode(name, der)["body"]


def signature_input(kind: str, name: str, content: Any) -> bytes:
    """What is signed in a message with the identifier `kind`, whose content has the ASN.1 type `name`."""
    return encode("SignatureInput", {"type": kind, "version": 0, "digest": sha256(encode(name, content)).digest()})


def key_der(info: Any) -> bytes:
    return encode("SubjectPublicKeyInfo", info)


def key_hash(der: bytes) -> bytes:
    return sha256(der).digest()


def spki(algorithm: str, key: bytes, **parameters: bytes) -> bytes:
    return key_der({"algorithm": {"algorithm": algorithm, **parameters}, "subjectPublicKey": (key, 8 * len(key))})


def key_bytes(info: Any, size: int) -> bytes:
    """The BIT STRING of a SubjectPublicKeyInfo, which must have `size` bytes."""
    key, bits = info["subjectPublicKey"]
    require(bits == 8 * size, "wrong-size", f"the key has {bits} bits, not {8 * size}")
    return bytes(key)


def require_no_parameters(info: Any) -> None:
    require("parameters" not in info["algorithm"], "invalid", "this algorithm has no parameters")


def utc(time: datetime) -> datetime:
    """A decoded time, which asn1tools gives with no zone."""
    return time.replace(tzinfo=UTC)
