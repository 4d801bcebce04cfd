"""The cases of revocation filters."""

import json
import shutil
import sqlite3
import tempfile
from contextlib import closing
from datetime import timedelta
from hashlib import sha512
from pathlib import Path
from typing import Any

from cryptography import x509

from common import ANONCERT, run
from kit.encoding import DATA, FILTER, REPLY, SPEC, read, signature_input
from kit.make.cases import FOLDERS, TIME, Cases, edits, flipped


def built_filter(folder: Path, revoked: int, issued: int) -> bytes:
    """What `ca filter` writes for a day, once the serials from 1 are on record and the first of them revoked."""
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        shutil.copytree(folder / "ca", scratch / "ca")
        run("anoncert ca status ca", scratch)
        rows = [(serial.to_bytes(serial.bit_length() // 8 + 1), 1 << 33) for serial in range(1, issued + 1)]
        with closing(sqlite3.connect(scratch / "ca/ca.sqlite")) as database, database:
            database.executemany("INSERT INTO certificates (serial, not_after) VALUES (?, ?)", rows)
            database.executemany("INSERT INTO revocations (serial, at, reason, not_after) VALUES (?, 0, 'unspecified', ?)", rows[:revoked])
        run(f"env ANONCERT_NOW={TIME} {ANONCERT} ca filter ca --lifetime 1d --der --out filter", scratch)
        return (scratch / "filter").read_bytes()


def filters() -> list[dict[str, Any]]:
    suite = Cases("p256")
    serials = {"revoked": 200, "issued": 5000}
    der = built_filter(suite.folder, **serials)
    (DATA / "kit/p256.filter").write_bytes(der)
    good = next(suite.folder.glob("device/certs/*")).relative_to(DATA).as_posix()
    revoked = f"{FOLDERS['p256']}/revoked.pem"
    frame = SPEC.decode("Filter", der)
    content = frame["body"]["content"]
    part = content["parts"][0]
    empty = {name: {"slots": 0, "columns": 0, "bits": b""} for name in part}
    cases: list[dict[str, Any]] = []

    def add(data: bytes, code: str | None, reason: str, certificate: str = good, **more: Any) -> None:
        source = {"file": "kit/p256.filter", "edits": edits(der, data)}
        if len(json.dumps(source)) > 400:
            source = {"file": f"kit/p256-filter-{len(cases)}.der"}
            (DATA / str(source["file"])).write_bytes(data)
        verdict = {"accept": False, "code": code} if code else {"accept": True}
        cases.append({"suite": "p256", **source, "certificate": certificate, **more, **verdict, "reason": reason})

    def signed(key: str = "ca/signing.key", kind: str = FILTER, **changes: Any) -> bytes:
        """A filter of nothing, but for the changes."""
        changed = {**content, "parts": [empty], **changes}
        signature = suite.sign(key, signature_input(kind, "FilterContent", changed))
        return bytes(SPEC.encode("Filter", {**frame, "body": {"content": changed, "signature": signature}}))

    def with_exact(**changes: Any) -> bytes:
        return signed(parts=[{**empty, "exact": {"slots": 64, "columns": 1, "bits": bytes(64), **changes}}])

    add(der, None, "it is on record, and not revoked", serials=serials)
    add(der, "revoked", "it is revoked", revoked)
    add(der, None, "this is the filter's last second", time="2100-01-06T00:00:00Z")
    add(der, "no-status", "the filter ended a second ago", time="2100-01-06T00:00:01Z")
    add(der, "no-status", "the filter starts in a second", time="2100-01-04T23:59:59Z")
    add(signed(), None, "an empty ribbon holds nothing", revoked)
    add(with_exact(), None, "only one of the two ribbons holds it")
    place = sha512(content["salt"] + x509.load_der_x509_certificate(read(DATA / revoked)).serial_number.to_bytes(16)).digest()[60:]
    own_part = int.from_bytes(place, "little") * 7 >> 32
    add(signed(parts=[part if index == own_part else empty for index in range(7)]), "revoked", "its own part, of seven, refuses it", revoked)
    add(flipped(der, der.index(part["sieve"]["bits"])), "no-status", "a bit of the sieve was changed after signing")
    add(signed(key="ra/signing.key"), "no-status", "the RA signed the filter")
    add(signed(kind=REPLY), "no-status", "the signature is bound to another type")
    add(signed(issuer=SPEC.decode("Name", SPEC.encode("Name", content["issuer"]).replace(b"CA", b"CB"))), "no-status", "it names another issuer")
    add(signed(keyId=bytes(20)), "no-status", "it names another key")
    add(signed(scope=["http://example.com/ca.crl"]), "no-status", "it has a scope, and the certificate no distribution point")
    add(der[:-1], "truncated", "the last byte is missing")
    add(SPEC.encode("Filter", {**frame, "version": 1}), "unknown-version", "version 1 does not exist")
    add(signed(nextUpdate=content["thisUpdate"] - timedelta(seconds=1)), "invalid", "the CA signed it, but it ends before it begins")
    add(signed(parts=[]), "invalid", "the CA signed it, but it has no parts")
    add(signed(salt=bytes(31)), "wrong-size", "the CA signed it, but the salt is a byte short")
    add(with_exact(slots=65), "wrong-size", "the CA signed it, but a column is too short for its slots")
    add(with_exact(columns=0, bits=b""), "invalid", "the CA signed it, but a ribbon has slots and no column")
    return cases
