"""Has asn1tools compile schemas/, decode each of our test files, and encode it to the same bytes.

Usage: check_schemas.py FOLDER...
"""

import re
import sqlite3
import sys
from contextlib import closing
from pathlib import Path
from typing import Any

from common import ROOT, objects, schemas

ARC = "1.2.840.113556.1.8000.2554.45229.54229.62211.19714.38602.10492794.13002143"
MESSAGES = "Request Item Reply Denial Delivery BatchHeader Authority Application Trace Revocation SealedData PendingRequest SealedDelivery".split()
PRIVATE_KEYS = {f"{ARC}.1.1": "MIPrivateKey", "1.3.9999.9.1.1": "UOVPrivateKey", f"{ARC}.1.3": "LatticePrivateKey", f"{ARC}.1.5": "HybridPrivateKey"}
NOT_ASN1 = (".json", ".txt", ".sig")
# The first pattern that a file's path matches gives its type.
TYPES = [
    (r"contents/request", "SignedRequest"),
    (r"contents/item", "SignedItem"),
    (r"contents/reply\.der", "ReplyPlaintext"),
    (r"contents/delivery", "SealedDeliveryContent"),
    (r"contents/trace", "SignedTrace"),
    (r"contents/revocation", "SignedRevocation"),
    (r"\.seed(\.pem)?$", "ExpansionSeed"),
    (r"\.key(\.der)?$|/keys/", "PrivateKeyInfo"),
    (r"butterfly\.pub$|\.pub\.der$", "SubjectPublicKeyInfo"),
    (r"/messages/|/requests/|\.pub$|application\.pem$", "Message"),
    (r"\.filter$", "Filter"),
    (r"\.crl$", "CertificateList"),
    (r"\.pem$", "Certificate"),
]


class Checker:
    def __init__(self) -> None:
        self.spec = schemas()
        self.seen: set[str] = set()
        self.count = 0

    def check(self, type_name: str, der: bytes) -> None:
        value = self.spec.decode(type_name, der, check_constraints=True)
        if type_name == "Message":
            self.check(MESSAGES[int(value["type"].removeprefix(f"{ARC}.3.")) - 1], der)
            return
        if self.spec.encode(type_name, value, check_constraints=True) != der:
            raise ValueError(f"{type_name} encodes to other bytes")
        self.seen.add(type_name)
        self.count += 1
        self.check_inside(value)

    def check_inside(self, value: Any) -> None:
        """Finds what ANY and OCTET STRING hide from the compiler."""
        if isinstance(value, list):
            for member in value:
                self.check_inside(member)
        if not isinstance(value, dict):
            return
        if value.get("algorithm") == f"{ARC}.1.1":
            self.check("MIParameters", value["parameters"])
        if value.get("id") == f"{ARC}.2.1":
            self.check("Permissions", value["value"])
        if "privateKey" in value and value["algorithm"]["algorithm"] in PRIVATE_KEYS:
            self.check(PRIVATE_KEYS[value["algorithm"]["algorithm"]], value["privateKey"])
        if "answer" in value:
            self.check("Message", self.spec.encode("Message", value["answer"]))
        self.check_inside(list(value.values()))

    def check_database(self, path: Path) -> None:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True)) as database:
            queries = {"Order": "SELECT der FROM orders"}
            if path.name == "ca.sqlite":
                queries["Record"] = "SELECT record FROM certificates WHERE record IS NOT NULL"
            for type_name, query in queries.items():
                for (der,) in database.execute(query):
                    self.check(type_name, der)

    def check_file(self, path: Path) -> None:
        if path.suffix == ".sqlite":
            self.check_database(path)
        elif path.suffix not in NOT_ASN1 and path.parent.name != "received":
            type_name = next(name for pattern, name in TYPES if re.search(pattern, path.as_posix()))
            for der in objects(path):
                self.check(type_name, der)


def main(folders: list[Path]) -> None:
    checker = Checker()
    files = sorted(path for folder in folders for path in folder.rglob("*") if path.is_file())
    # The runs of the three parties publish no filter.
    files.append(ROOT / "testdata/kit/p256.filter")
    for path in files:
        try:
            checker.check_file(path)
        except Exception as error:
            raise SystemExit(f"{path}: {error!r}") from error
    expected = {*MESSAGES, *PRIVATE_KEYS.values(), *(name for _, name in TYPES), "MIParameters", "Permissions", "Order", "Record"}
    if missing := expected - checker.seen - {"Message"}:
        raise SystemExit(f"no test file holds a {', '.join(sorted(missing))}")
    print(f"schemas: {checker.count} values of {len(checker.seen)} types, in {len(files)} files, encode to the same bytes")


if __name__ == "__main__":
    main([Path(folder) for folder in sys.argv[1:]])
