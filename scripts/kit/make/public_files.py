"""The cases of the public files of a CA and an RA."""

from datetime import timedelta
from pathlib import Path
from typing import Any

from kit.encoding import APPLICATION, AUTHORITY, DATA, decode, encode, read, signature_input
from kit.make.cases import FOLDERS, Cases, flipped


class PublicFiles(Cases):
    def start(self, role: str) -> Any:
        """Adds the sound file of this role, and one with a changed signature. Gives its content."""
        der = self.accept(f"{role}-file", f"{role}/{role}.pub", f"the {role.upper()}'s public file")
        self.refuse(flipped(der), "bad-signature", "a bit of the signature is changed")
        return decode("Authority", der)["body"]["content"]

    def signed(self, content: Any, key: str = "ca/signing.key", kind: str = AUTHORITY) -> bytes:
        signature = self.sign(key, signature_input(kind, "AuthorityContent", content))
        return public_file(content, signature)

    def common_faults(self, content: Any) -> None:
        der = self.original
        signature = decode("Authority", der)["body"]["signature"]
        self.refuse(der[:-1], "truncated", "the last byte is missing")
        self.refuse(self.reframed(version=1), "unknown-version", "version 1 does not exist")
        self.refuse(self.reframed(type=APPLICATION), "unreadable", "its type is that of an application")
        self.refuse(public_file({**content, "gridStep": 86400}, signature), "bad-signature", "the grid was changed after signing")
        other_key = content_of(DATA / "v0/p256/ca/ca.pub")["sealingKey"]
        self.refuse(public_file({**content, "sealingKey": other_key}, signature), "bad-signature", "the sealing key was replaced after signing")
        self.refuse(self.signed(content, key="ra/signing.key"), "bad-signature", "the RA signed it")
        self.refuse(self.signed(content, kind=APPLICATION), "bad-signature", "the signature is bound to another type")

    def of_ca(self) -> None:
        content = self.start("ca")
        self.common_faults(content)
        self.refuse_file(self.folder / "ra/ra.pub", "unreadable", "it is the RA's file")
        self.refuse(self.signed({**content, "chain": []}), "invalid", "the CA signed it, but the chain is empty")
        self.refuse(self.signed({**content, "gridStep": 0}), "invalid", "the CA signed it, but the grid's step is zero")
        self.refuse(self.signed({**content, "gridStep": content["gridStep"] + 1800}), "invalid", "the CA signed it, but the grid's step is not whole hours")
        off_the_hour = content["gridOrigin"] + timedelta(seconds=1)
        self.refuse(self.signed({**content, "gridOrigin": off_the_hour}), "invalid", "the CA signed it, but the grid starts off the hour")
        ed25519 = content_of(DATA / FOLDERS["uov-is"] / "ca/ca.pub")["chain"][0]["body"]["key"]
        self.refuse(self.signed({**content, "sealingKey": ed25519}), "unsupported-operation", "the CA signed it, but its sealing key is Ed25519, which cannot decrypt")

    def of_ra(self) -> None:
        content = self.start("ra")
        self.common_faults(content)
        self.refuse_file(self.folder / "ca/ca.pub", "unreadable", "it is the CA's file")
        self.refuse_file(DATA / "v0/p256/ra/ra.pub", "unknown-ra", "it is sound, but under another CA of the same name")

        own, root = content["chain"]
        signature, bits = own["signature"]
        altered = {**own, "signature": (flipped(signature), bits)}
        foreign, foreign_root = content_of(DATA / "v0/p256/ra/ra.pub")["chain"]
        anonymous = decode("Certificate", read(next(self.folder.glob("device/certs/*"))))
        for chain, code, fault in [
            ([own], "invalid", "the chain lacks the CA's certificate"),
            ([root, own], "bad-signature", "the chain is in reverse order"),
            ([own, foreign_root], "bad-signature", "the chain ends with another CA's certificate"),
            ([foreign, root], "unknown-ra", "another CA issued the RA's certificate"),
            ([altered, root], "unknown-ra", "a bit of the signature of the RA's certificate is changed"),
            ([anonymous, root], "unknown-ra", "the first certificate is a device's"),
        ]:
            self.refuse(self.signed({**content, "chain": chain}), code, f"the CA signed it, but {fault}")


def content_of(path: Path) -> Any:
    return decode("Authority", read(path))["body"]["content"]


def public_file(content: Any, signature: bytes) -> bytes:
    return encode("Authority", {"type": AUTHORITY, "version": 0, "body": {"content": content, "signature": signature}})


def public_files() -> list[dict[str, Any]]:
    """Every suite's files show its CA's kind of signature. Those of p256, which are small, show the other faults."""
    cases = []
    for name in FOLDERS:
        files = PublicFiles(name)
        if name == "p256":
            files.of_ca()
            files.of_ra()
        else:
            files.start("ca")
            files.start("ra")
        cases += files.cases
    return cases
