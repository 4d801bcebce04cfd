"""What the RA, the CA and the device check on the way from a request to a certificate."""

from datetime import datetime
from hashlib import sha256
from pathlib import Path
from typing import Any

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from kit import uov
from kit.encoding import DELIVERY, ITEM, REPLY, REQUEST, SEALED_DELIVERY, decode, encode, first_value, key_der, key_hash, message_body, read, signature_input, utc
from kit.envelope import open_with_secret
from kit.keys import Key, Opener, private_key, sealing_key, verify
from kit.refusal import require
from kit.xwing import XWing

HOUR = 3600


class Parties:
    """The three parties of one suite's folder. Each check raises `Refused`, or gives what it accepted."""

    def __init__(self, folder: Path, time: datetime) -> None:
        self.folder = folder
        self.time = time
        self.public = {role: decode("Authority", read(folder / role / f"{role}.pub"))["body"]["content"] for role in ("ca", "ra")}

    def signing_key(self, role: str) -> bytes:
        return key_der(self.public[role]["chain"][0]["body"]["key"])

    def sealing_key(self, role: str) -> Opener:
        return sealing_key(read(self.folder / role / "sealing.key"))

    def open(self, role: str, name: str, kind: str, der: bytes) -> Any:
        """The signed content of a message to an authority. Its signature is left to the caller."""
        envelope = message_body(name, kind, der)
        key = self.sealing_key(role)
        signed = decode(f"Signed{name}", key.open(envelope, kind))
        require(signed["content"]["recipient"] == key_hash(key.public()), "other-recipient", "for another recipient")
        return signed

    def from_ra(self, name: str, kind: str, der: bytes) -> Any:
        """The content of a message to the CA, if its RA signed that."""
        signed = self.open("ca", name, kind, der)
        content = signed["content"]
        require(content["signer"] == key_hash(self.signing_key("ra")), "unknown-ra", "from an unknown RA")
        verify(self.signing_key("ra"), signature_input(kind, f"{name}Content", content), signed["signature"])
        return content

    def request(self, der: bytes) -> Any:
        signed = self.open("ra", "Request", REQUEST, der)
        content = signed["content"]
        caterpillar = key_der(content["order"]["caterpillarKey"])
        verify(caterpillar, signature_input(REQUEST, "RequestContent", content), signed["signature"], "no-proof-of-possession")
        return content

    def item(self, der: bytes) -> Any:
        return self.from_ra("Item", ITEM, der)

    def certificate(self, der: bytes) -> x509.Certificate:
        certificate = x509.load_der_x509_certificate(der)
        verify(self.signing_key("ca"), certificate.tbs_certificate_bytes, certificate.signature)
        start, end = certificate.not_valid_before_utc, certificate.not_valid_after_utc
        require(start <= self.time, "not-yet-valid", "it starts later")
        require(self.time <= end, "expired", "it has ended")
        require(start.timestamp() % HOUR == 0 and end.timestamp() % HOUR == HOUR - 1, "profile", "not whole hours")
        require(certificate.subject.rfc4514_string() == "CN=anonymous", "profile", "not anonymous")
        return certificate

    def pending(self) -> Any:
        """The device's record of its request."""
        return decode("PendingRequest", read(next((self.folder / "device/requests").iterdir())))["body"]

    def cocoon(self, order: Any, number: int) -> Key:
        schedule = order["schedule"]
        period, place = divmod(number, schedule["perPeriod"])
        start = int(utc(schedule["start"]).timestamp()) + period * schedule["period"]
        caterpillar = private_key(read(self.folder / "device/caterpillar.key"))
        return caterpillar.expand(order["seed"], (start // schedule["period"] << 32) + place)

    def delivery(self, der: bytes) -> Key:
        """The butterfly key that a delivery leads to."""
        pending = self.pending()
        order = pending["order"]
        content = unwrap_delivery(order, der)
        reply = message_body("Reply", REPLY, encode("Message", content["answer"]))
        verify(self.signing_key("ca"), signature_input(REPLY, "ReplyContent", reply["content"]), reply["signature"], "not-from-ca")

        cocoon = self.cocoon(order, content["number"])
        opener = reply_key(pending, content["number"]) or cocoon
        require(reply["content"]["recipient"] == key_hash(opener.public()), "other-recipient", "for another key")
        plaintext = decode("ReplyPlaintext", opener.open(reply["content"]["envelope"], REPLY))

        require(plaintext["seed"]["mode"] == order["mode"], "not-as-requested", "another mode")
        butterfly = cocoon.expand(plaintext["seed"], 0)
        require(key_der(plaintext["certificate"]["body"]["key"]) == butterfly.final(), "foreign-key", "not the device's key")
        self.certificate(encode("Certificate", plaintext["certificate"]))
        return butterfly


def request_id(order: Any) -> bytes:
    return sha256(key_hash(key_der(order["caterpillarKey"])) + encode("ExpansionSeed", order["seed"])).digest()[:16]


def reply_key(pending: Any, number: int) -> XWing | None:
    """The key that a reply is sealed to, where the suite's own keys cannot decrypt."""
    if pending["order"]["caterpillarKey"]["algorithm"]["algorithm"] != uov.ID:
        return None
    return XWing(HKDF(hashes.SHA256(), 32, None, b"anoncert reply key" + number.to_bytes(4)).derive(pending["replySecret"]))


def unwrap_delivery(order: Any, der: bytes) -> Any:
    """The number and the answer that a delivery has for this order."""
    is_bare = decode("Message", der)["type"] == DELIVERY
    body = message_body("Delivery", DELIVERY, der) if is_bare else message_body("SealedDelivery", SEALED_DELIVERY, der)
    require(body["request"] == request_id(order), "unknown-request", "for another request")
    if is_bare:
        return body
    padded = open_with_secret(order["seed"]["seed"], body["envelope"], SEALED_DELIVERY)
    return decode("SealedDeliveryContent", first_value(padded))
