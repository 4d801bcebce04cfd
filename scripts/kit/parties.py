"""What the RA, the CA and the device check."""

from datetime import UTC, datetime
from hashlib import sha256, shake_256
from pathlib import Path
from typing import Any

from cryptography import x509
from cryptography.hazmat.primitives import hpke
from cryptography.hazmat.primitives.asymmetric import mlkem, x25519

from kit.encoding import ITEM, REPLY, REQUEST, SEALED_DELIVERY, SPEC, decode, key_der, read, require
from kit.envelope import context, open_with_secret, suite_of
from kit.keys import Key, private_key
from kit.public import signature_input, verify


class Parties:
    """The three parties of one suite's folder. Each method raises one of REFUSALS, or gives what it accepted."""

    def __init__(self, folder: Path, time: datetime) -> None:
        self.folder = folder
        self.time = time
        self.public = {role: decode("Authority", read(folder / role / f"{role}.pub"))["body"]["content"] for role in ("ca", "ra")}

    def signing_key(self, role: str) -> bytes:
        return key_der(self.public[role]["chain"][0]["body"]["key"])

    def sealing_key(self, role: str) -> hpke.MLKEM768X25519PrivateKey:
        parts = shake_256(decode("PrivateKeyInfo", read(self.folder / role / "sealing.key"))["privateKey"]).digest(96)
        return hpke.MLKEM768X25519PrivateKey(mlkem.MLKEM768PrivateKey.from_seed_bytes(parts[:64]), x25519.X25519PrivateKey.from_private_bytes(parts[64:]))

    def open(self, role: str, name: str, kind: str, der: bytes) -> Any:
        message = decode(name, der)
        require(message["type"] == kind, "another type of message")
        sealed = message["body"]["encapsulation"] + message["body"]["ciphertext"]
        signed = decode(f"Signed{name}", suite_of(hpke.KEM.MLKEM768_X25519).decrypt(sealed, self.sealing_key(role), context(kind)))
        require(signed["content"]["recipient"] == sha256(key_der(self.public[role]["sealingKey"])).digest(), "for another recipient")
        return signed

    def request(self, der: bytes) -> Any:
        signed = self.open("ra", "Request", REQUEST, der)
        order = signed["content"]["order"]
        verify(key_der(order["caterpillarKey"]), signature_input(REQUEST, "RequestContent", signed["content"]), signed["signature"])
        return order

    def item(self, der: bytes) -> Any:
        signed = self.open("ca", "Item", ITEM, der)
        require(signed["content"]["signer"] == sha256(self.signing_key("ra")).digest(), "from an unknown RA")
        verify(self.signing_key("ra"), signature_input(ITEM, "ItemContent", signed["content"]), signed["signature"])
        return signed["content"]

    def certificate(self, der: bytes) -> x509.Certificate:
        certificate = x509.load_der_x509_certificate(der)
        verify(self.signing_key("ca"), certificate.tbs_certificate_bytes, certificate.signature)
        start, end = certificate.not_valid_before_utc, certificate.not_valid_after_utc
        require(start <= self.time <= end, "not valid now")
        require(start.timestamp() % 3600 == 0 and end.timestamp() % 3600 == 3599, "not whole hours")
        require(certificate.subject.rfc4514_string() == "CN=anonymous", "not anonymous")
        return certificate

    def order(self) -> Any:
        return decode("PendingRequest", read(next((self.folder / "device/requests").iterdir())))["body"]["order"]

    def cocoon(self, order: Any, number: int) -> Key:
        schedule = order["schedule"]
        period, place = divmod(number, schedule["perPeriod"])
        start = int(schedule["start"].replace(tzinfo=UTC).timestamp()) + period * schedule["period"]
        caterpillar = private_key(read(self.folder / "device/caterpillar.key"))
        return caterpillar.expand(order["seed"]["seed"], (start // schedule["period"] << 32) + place)

    def delivery(self, der: bytes) -> Key:
        order = self.order()
        body = decode("SealedDelivery", der)["body"]
        request_id = sha256(sha256(key_der(order["caterpillarKey"])).digest() + SPEC.encode("ExpansionSeed", order["seed"])).digest()[:16]
        require(body["request"] == request_id, "for another request")
        content = SPEC.decode("SealedDeliveryContent", open_with_secret(order["seed"]["seed"], body["envelope"], SEALED_DELIVERY))
        reply = decode("Reply", SPEC.encode("Message", content["answer"]))["body"]
        verify(self.signing_key("ca"), signature_input(REPLY, "ReplyContent", reply["content"]), reply["signature"])
        cocoon = self.cocoon(order, content["number"])
        require(reply["content"]["recipient"] == sha256(cocoon.public()).digest(), "for another key")
        plaintext = decode("ReplyPlaintext", cocoon.open(reply["content"]["envelope"], REPLY))
        require(plaintext["seed"]["mode"] == order["mode"], "another mode")
        butterfly = cocoon.expand(plaintext["seed"]["seed"], 0)
        require(key_der(plaintext["certificate"]["body"]["key"]) == butterfly.final(), "not the device's key")
        self.certificate(SPEC.encode("Certificate", plaintext["certificate"]))
        return butterfly
