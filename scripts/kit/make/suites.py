"""The cases of keys, seeds, certificates and the three messages of a suite."""

import copy
import os
from collections.abc import Callable
from typing import Any

from cryptography import x509
from cryptography.hazmat.primitives import hpke
from cryptography.hazmat.primitives.asymmetric import ec
from kyber_py.ml_kem import ML_KEM_768  # type: ignore[import-untyped]

from kit.encoding import ITEM, REPLY, REQUEST, SEALED_DELIVERY, SPEC, encode, key_der, read, signature_input
from kit.envelope import cipher, context, suite_of
from kit.hybrid import Hybrid, hybrid_cipher
from kit.keys import private_key
from kit.lattice import Lattice
from kit.make.cases import Cases, flipped
from kit.mlkem import KEM_RHO
from kit.p256 import P256, P256_ORDER
from kit.stream import read_seed


class Suite(Cases):
    def public_keys(self) -> None:
        info = SPEC.decode("SignedRequest", read(self.folder / "contents/request.der"))["content"]["order"]["caterpillarKey"]
        der = self.accept("public-key", "contents/request.der", "the caterpillar key", key_der(info))
        raw = info["subjectPublicKey"][0]
        self.refuse(der[:-1], "truncated", "the last byte is missing")
        short = key_der({**info, "subjectPublicKey": (raw[:-1], 8 * len(raw) - 8)})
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
            self.refuse(replaced(scalar, P256_ORDER.to_bytes(32)), "invalid", "the scalar is the group's order")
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

    def resealed(self, role: str, name: str, kind: str, signed: Any) -> bytes:
        return encode(name, {"type": kind, "version": 0, "body": self.seal_to(role, encode(f"Signed{name}", signed), kind)})

    def forged(self, role: str, name: str, kind: str, key: str, code: str) -> None:
        signed = SPEC.decode(f"Signed{name}", read(self.folder / f"contents/{name.lower()}.der"))
        changed = copy.deepcopy(signed)
        changed["content"].get("order", changed["content"])["rights"]["tlsClient"] = True
        self.refuse(self.resealed(role, name, kind, changed), code, "the rights were changed after signing")
        for field, refusal, reason in [("recipient", "other-recipient", "it was signed for another recipient"), ("signer", "unknown-ra", "it names an unknown RA")]:
            if field in signed["content"]:
                content = {**signed["content"], field: bytes(32)}
                signature = self.sign(key, signature_input(kind, f"{name}Content", content))
                self.refuse(self.resealed(role, name, kind, {"content": content, "signature": signature}), refusal, reason)

    def delivery(self, change: Callable[[Any, Any], None]) -> bytes:
        """The delivery, sealed again after a change to its content and its reply."""
        message = SPEC.decode("SealedDelivery", self.original)
        content = SPEC.decode("SealedDeliveryContent", read(self.folder / "contents/delivery.der"))
        reply = SPEC.decode("Reply", SPEC.encode("Message", content["answer"]))
        change(content, reply["body"])
        content["answer"] = SPEC.decode("Message", SPEC.encode("Reply", reply))
        salt = os.urandom(32)
        key, nonce = cipher(read_seed(read(self.folder / "contents/e1.seed"))["seed"], salt, SEALED_DELIVERY)
        message["body"]["envelope"] = {"encapsulation": salt, "ciphertext": key.encrypt(nonce, SPEC.encode("SealedDeliveryContent", content), None)}
        return bytes(SPEC.encode("SealedDelivery", message))

    def with_other_seed(self, _: Any, reply: Any) -> None:
        plaintext = SPEC.decode("ReplyPlaintext", read(self.folder / "contents/reply.der"))
        plaintext["seed"]["seed"] = flipped(plaintext["seed"]["seed"])
        der = SPEC.encode("ReplyPlaintext", plaintext)
        cocoon = private_key(read(self.folder / "contents/reply.key"))
        if isinstance(cocoon, P256):
            sealed = suite_of(hpke.KEM.P256).encrypt(der, cocoon.key.public_key(), context(REPLY))
            reply["content"]["envelope"] = {"encapsulation": sealed[:65], "ciphertext": sealed[65:]}
        else:
            assert isinstance(cocoon, (Lattice, Hybrid))
            secret, encapsulation = ML_KEM_768.encaps(cocoon.sealing.t_hat + KEM_RHO)
            if isinstance(cocoon, Hybrid):
                sender = P256(int.from_bytes(os.urandom(48)) % P256_ORDER)
                agreed = sender.key.exchange(ec.ECDH(), cocoon.signing.key.public_key())
                key, nonce = hybrid_cipher(secret, agreed, sender.point(), cocoon.signing.point(), REPLY)
                encapsulation += sender.point()
            else:
                key, nonce = cipher(secret, encapsulation, REPLY)
            reply["content"]["envelope"] = {"encapsulation": encapsulation, "ciphertext": key.encrypt(nonce, der, None)}
        reply["signature"] = self.sign("ca/signing.key", signature_input(REPLY, "ReplyContent", reply["content"]))

    def messages(self) -> None:
        # The other suites' messages are too large to keep a forged copy of each.
        is_small = self.name in ("p256", "lattice-44", "p256-mlkem")
        self.sealed("request", "messages/request.pem", "w1")
        if is_small:
            self.forged("ra", "Request", REQUEST, "device/caterpillar.key", "no-proof-of-possession")
        self.sealed("item", "messages/items.der", "w2")
        if is_small:
            self.forged("ca", "Item", ITEM, "ra/signing.key", "bad-signature")
        self.sealed("delivery", "messages/deliveries.der", "w3")
        if is_small:
            self.refuse(self.delivery(lambda _, reply: reply["content"].update(item=bytes(16))), "not-from-ca", "the RA changed the reply")
            self.refuse(self.delivery(self.with_other_seed), "foreign-key", "the CA signed it, but e2 does not lead to the certificate's key")
