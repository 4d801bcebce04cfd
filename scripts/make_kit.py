"""Writes testdata/manifest.json and testdata/kit, from the runs of the three parties in testdata.

Usage: make_kit.py [SUITE | filters ...]    With any named, the cases of the others stay as they are.
"""

import copy
import json
import os
import shutil
import sqlite3
import sys
import tempfile
from collections.abc import Callable
from contextlib import closing
from datetime import datetime, timedelta
from hashlib import sha512
from pathlib import Path
from typing import Any

from cryptography import x509
from cryptography.hazmat.primitives import hpke
from cryptography.hazmat.primitives.asymmetric import ec
from kyber_py.ml_kem import ML_KEM_768  # type: ignore[import-untyped]

import check_kit as kit
from check_kit import DATA, SPEC, read
from common import ANONCERT, objects, run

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


class Suite:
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

    def refuse(self, data: bytes, code: str, reason: str, **more: str) -> None:
        case = {**self.base, "edits": edits(self.original, data)}
        if len(json.dumps(case["edits"])) > 400 and len(data) < 20_000:
            case = {"suite": self.name, "kind": self.base["kind"], "file": f"kit/{self.name}-{self.base['kind']}-{len(self.cases)}.der"}
            (DATA / case["file"]).write_bytes(data)
        self.cases.append({**case, **more, "accept": False, "code": code, "reason": reason})

    def sign(self, key: str, message: bytes) -> bytes:
        with tempfile.TemporaryDirectory() as scratch:
            (Path(scratch) / "message").write_bytes(message)
            run(f"anoncert key sign {self.folder / key} message --out signature", Path(scratch))
            return (Path(scratch) / "signature").read_bytes()

    def public_keys(self) -> None:
        info = SPEC.decode("SignedRequest", read(self.folder / "contents/request.der"))["content"]["order"]["caterpillarKey"]
        der = self.accept("public-key", "contents/request.der", "the caterpillar key", kit.key_der(info))
        raw = info["subjectPublicKey"][0]
        self.refuse(der[:-1], "truncated", "the last byte is missing")
        short = kit.key_der({**info, "subjectPublicKey": (raw[:-1], 8 * len(raw) - 8)})
        self.refuse(short, "invalid" if self.name == "p256" else "wrong-size", "the key is a byte short, in sound DER")
        if self.name == "p256":
            self.refuse(flipped(der), "invalid", "the point is not on the curve")
        elif self.name == "lattice-44":
            self.refuse(der[:-4096] + b"\xff\xff\xff" + der[-4093:], "invalid", "a signing coefficient is not below its modulus")
            self.refuse(der[:-2] + b"\xff\xff", "invalid", "a sealing coefficient is not below its modulus")
        elif self.name == "p256-mlkem":
            self.refuse(der[:-1249] + b"\xff\xff" + der[-1247:], "invalid", "a sealing coefficient is not below its modulus")
            self.refuse(flipped(der, -66), "invalid", "rho is not the shared one")
            self.refuse(flipped(der, -65, 2 | der[-1] & 1), "invalid", "the point is in X9.62's hybrid form")
            self.refuse(flipped(der), "invalid", "the point is not on the curve")
        elif self.name.startswith("mi"):
            self.refuse(flipped(der, bits=0x80), "spare-bit", "a spare bit is set")

    def private_keys(self) -> None:
        der = self.accept("private-key", "device/keys/*", "the butterfly key")
        if self.name == "lattice-44":
            self.refuse(der[:-1] + b"\xff", "invalid", "a coefficient of the wide key is -9")
        der = self.accept("private-key", "device/caterpillar.key", "the caterpillar key")
        self.refuse(der[:-1], "truncated", "the last byte is missing")
        info = SPEC.decode("PrivateKeyInfo", der)

        def replaced(old: bytes, new: bytes) -> bytes:
            return der.replace(old, new, 1)

        if self.name == "p256":
            self.refuse(replaced(der[36:68], bytes(32)), "invalid", "the scalar is zero")
            self.refuse(replaced(der[36:68], flipped(der[36:68])), "invalid", "the public key in it is another scalar's")
        elif self.name == "lattice-44":
            self.refuse(der[:-1] + b"\x63", "invalid", "a coefficient is 3, in a key that was never expanded")
            self.refuse(replaced(b"\x02\x01\x00\x04\x82\x04\x00", b"\x02\x01\x03\x04\x82\x04\x00"), "invalid", "it claims three expansions")
        elif self.name == "p256-mlkem":
            scalar = SPEC.decode("HybridPrivateKey", info["privateKey"])["signing"]
            self.refuse(replaced(scalar, bytes(32)), "invalid", "the scalar is zero")
            self.refuse(replaced(scalar, kit.P256_ORDER.to_bytes(32)), "invalid", "the scalar is the group's order")
            self.refuse(der[:-1] + b"\x63", "invalid", "a coefficient is 3, in a key that was never expanded")
            self.refuse(replaced(b"\x02\x01\x00\x04\x20", b"\x02\x01\x03\x04\x20"), "invalid", "it claims three expansions")
        elif self.name == "uov-is":
            oil = SPEC.decode("UOVPrivateKey", info["privateKey"])["oilSpace"]
            self.refuse(replaced(oil, flipped(oil)), "invalid", "the public map does not vanish on the oil space")
        else:
            matrix = SPEC.decode("MIPrivateKey", info["privateKey"])["outputInverse"]["matrix"]
            row = (int(self.name[3:]) + 7) // 8
            self.refuse(replaced(matrix, bytes(row) + matrix[row:]), "invalid", "a matrix has a row of zeros")

    def seeds(self) -> None:
        seed = SPEC.decode("ExpansionSeed", self.accept("seed", "contents/e1.seed", "e1"))
        self.refuse(SPEC.encode("ExpansionSeed", {**seed, "version": 1}), "unknown-version", "version 1 does not exist")
        self.refuse(self.original[:7] + b"\x09" + self.original[8:], "malformed", "mode 9 does not exist")
        other_size = (seed["seed"] * 2)[: 48 - len(seed["seed"])]
        self.refuse(SPEC.encode("ExpansionSeed", {**seed, "seed": other_size}), "wrong-size", "the size is that of another mode")

    def certificates(self) -> None:
        der = self.accept("certificate", "device/certs/*", "the device's certificate")
        self.refuse(flipped(der), "bad-signature", "a bit of the signature is changed")
        self.refuse(der, "expired", "it ended a second ago", time="2100-01-11T00:00:00Z")
        self.refuse(der, "not-yet-valid", "it starts in a second", time="2100-01-03T23:59:59Z")
        for old, new, reason in [(b"anonymous", b"device 17", "the subject names someone"), (b"21000104000000Z", b"21000104000017Z", "it starts off the hour")]:
            certificate = SPEC.decode("Certificate", der.replace(old, new))
            signature = self.sign("ca/signing.key", x509.load_der_x509_certificate(der.replace(old, new)).tbs_certificate_bytes)
            self.refuse(SPEC.encode("Certificate", {**certificate, "signature": (signature, 8 * len(signature))}), "profile", f"the CA signed it, but {reason}")

    def sealed(self, kind: str, pattern: str, reason: str) -> None:
        der = self.accept(kind, pattern, reason, objects(self.folder / pattern)[1] if pattern.endswith(".der") else None)
        message = SPEC.decode("Message", der)
        is_bare = message["type"].endswith(".3.5")
        self.refuse(flipped(der), "not-from-ca" if is_bare else "cannot-open", "the last bit is changed")
        self.refuse(der[:-1], "truncated", "the last byte is missing")
        self.refuse(SPEC.encode("Message", {**message, "version": 1}), "unknown-version", "version 1 does not exist")

    def resealed(self, role: str, name: str, kind: str, signed: Any) -> bytes:
        key = kit.Parties(self.folder, datetime.min).sealing_key(role).public_key()
        sealed = kit.suite_of(hpke.KEM.MLKEM768_X25519).encrypt(SPEC.encode(f"Signed{name}", signed), key, kit.context(kind))
        return bytes(SPEC.encode(name, {"type": kind, "version": 0, "body": {"encapsulation": sealed[:1120], "ciphertext": sealed[1120:]}}))

    def forged(self, role: str, name: str, kind: str, key: str, code: str) -> None:
        signed = SPEC.decode(f"Signed{name}", read(self.folder / f"contents/{name.lower()}.der"))
        changed = copy.deepcopy(signed)
        changed["content"].get("order", changed["content"])["rights"]["tlsClient"] = True
        self.refuse(self.resealed(role, name, kind, changed), code, "the rights were changed after signing")
        for field, refusal, reason in [("recipient", "other-recipient", "it was signed for another recipient"), ("signer", "unknown-ra", "it names an unknown RA")]:
            if field in signed["content"]:
                content = {**signed["content"], field: bytes(32)}
                signature = self.sign(key, kit.signature_input(kind, f"{name}Content", content))
                self.refuse(self.resealed(role, name, kind, {"content": content, "signature": signature}), refusal, reason)

    def delivery(self, change: Callable[[Any, Any], None]) -> bytes:
        """The delivery, sealed again after a change to its content and its reply."""
        message = SPEC.decode("SealedDelivery", self.original)
        content = SPEC.decode("SealedDeliveryContent", read(self.folder / "contents/delivery.der"))
        reply = SPEC.decode("Reply", SPEC.encode("Message", content["answer"]))
        change(content, reply["body"])
        content["answer"] = SPEC.decode("Message", SPEC.encode("Reply", reply))
        salt = os.urandom(32)
        key, nonce = kit.cipher(kit.seed(read(self.folder / "contents/e1.seed"))["seed"], salt, kit.SEALED_DELIVERY)
        message["body"]["envelope"] = {"encapsulation": salt, "ciphertext": key.encrypt(nonce, SPEC.encode("SealedDeliveryContent", content), None)}
        return bytes(SPEC.encode("SealedDelivery", message))

    def with_other_seed(self, _: Any, reply: Any) -> None:
        plaintext = SPEC.decode("ReplyPlaintext", read(self.folder / "contents/reply.der"))
        plaintext["seed"]["seed"] = flipped(plaintext["seed"]["seed"])
        der = SPEC.encode("ReplyPlaintext", plaintext)
        cocoon = kit.private_key(read(self.folder / "contents/reply.key"))
        if isinstance(cocoon, kit.P256):
            sealed = kit.suite_of(hpke.KEM.P256).encrypt(der, cocoon.key.public_key(), kit.context(kit.REPLY))
            reply["content"]["envelope"] = {"encapsulation": sealed[:65], "ciphertext": sealed[65:]}
        else:
            secret, encapsulation = ML_KEM_768.encaps(cocoon.sealing.t_hat + kit.KEM_RHO)
            if isinstance(cocoon, kit.Hybrid):
                sender = kit.P256(int.from_bytes(os.urandom(48)) % kit.P256_ORDER)
                agreed = sender.key.exchange(ec.ECDH(), cocoon.signing.key.public_key())
                key, nonce = kit.hybrid_cipher(secret, agreed, sender.point(), cocoon.signing.point(), kit.REPLY)
                encapsulation += sender.point()
            else:
                key, nonce = kit.cipher(secret, encapsulation, kit.REPLY)
            reply["content"]["envelope"] = {"encapsulation": encapsulation, "ciphertext": key.encrypt(nonce, der, None)}
        reply["signature"] = self.sign("ca/signing.key", kit.signature_input(kit.REPLY, "ReplyContent", reply["content"]))

    def messages(self) -> None:
        # The other suites' messages are too large to keep a forged copy of each.
        is_small = self.name in ("p256", "lattice-44", "p256-mlkem")
        self.sealed("request", "messages/request.pem", "w1")
        if is_small:
            self.forged("ra", "Request", kit.REQUEST, "device/caterpillar.key", "no-proof-of-possession")
        self.sealed("item", "messages/items.der", "w2")
        if is_small:
            self.forged("ca", "Item", kit.ITEM, "ra/signing.key", "bad-signature")
        self.sealed("delivery", "messages/deliveries.der", "w3")
        if is_small:
            self.refuse(self.delivery(lambda _, reply: reply["content"].update(item=bytes(16))), "not-from-ca", "the RA changed the reply")
            self.refuse(self.delivery(self.with_other_seed), "foreign-key", "the CA signed it, but e2 does not lead to the certificate's key")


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
    suite = Suite("p256")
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

    def signed(key: str = "ca/signing.key", kind: str = kit.FILTER, **changes: Any) -> bytes:
        """A filter of nothing, but for the changes."""
        changed = {**content, "parts": [empty], **changes}
        signature = suite.sign(key, kit.signature_input(kind, "FilterContent", changed))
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
    add(signed(kind=kit.REPLY), "no-status", "the signature is bound to another type")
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


def lines(cases: list[dict[str, Any]]) -> str:
    return ",\n".join(f"  {json.dumps({name: value for name, value in case.items() if value != []})}" for case in cases)


def main(names: list[str]) -> None:
    (DATA / "kit").mkdir(exist_ok=True)
    cases = []
    for suite in map(Suite, FOLDERS):
        if suite.name in names:
            for add in [suite.public_keys, suite.private_keys, suite.seeds, suite.certificates, suite.messages]:
                add()
        else:
            suite.cases = [case for case in json.loads((DATA / "manifest.json").read_text())["cases"] if case["suite"] == suite.name]
        cases += suite.cases
    of_filters = filters() if "filters" in names else json.loads((DATA / "manifest.json").read_text())["filters"]
    head = f'"version": 0, "time": "{TIME}",\n "suites": {json.dumps(FOLDERS)}'
    (DATA / "manifest.json").write_text(f'{{{head},\n "cases": [\n{lines(cases)}\n],\n "filters": [\n{lines(of_filters)}\n]}}\n')


if __name__ == "__main__":
    main(sys.argv[1:] or [*FOLDERS, "filters"])
