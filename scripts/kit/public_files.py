"""What a party checks of the public file of a CA or an RA."""

from typing import Any

from cryptography import x509

from kit import hybrid, lattice, mi, p256, xwing
from kit.encoding import ARC, AUTHORITY, encode, key_der, message_body, signature_input, utc
from kit.keys import verify
from kit.parties import HOUR
from kit.refusal import require

RA_PURPOSE = x509.ObjectIdentifier(f"{ARC}.4.2")
CAN_DECRYPT = (xwing.ID, p256.ID, mi.ID, lattice.ID, hybrid.ID)
# Where the CA's certificate is in the chain of each role.
PLACE_OF_CA = {"ca": 0, "ra": 1}


def public_file(der: bytes, role: str) -> Any:
    """The content of a file of this role, if it is whole: the CA that it names has signed it."""
    signed = message_body("Authority", AUTHORITY, der)
    content = signed["content"]
    require(content["role"] == role, "unreadable", "the file of another role")
    require(len(content["chain"]) > PLACE_OF_CA[role], "invalid", "the chain lacks the CA's certificate")
    verify(ca_key(content), signature_input(AUTHORITY, "AuthorityContent", content), signed["signature"])
    require(content["sealingKey"]["algorithm"]["algorithm"] in CAN_DECRYPT, "unsupported-operation", "nothing can be sealed to its key")
    require(utc(content["gridOrigin"]).timestamp() % HOUR == 0, "invalid", "the grid starts off the hour")
    require(content["gridStep"] % HOUR == 0, "invalid", "the grid's step is not whole hours")
    return content


def ca_key(content: Any) -> bytes:
    return key_der(content["chain"][PLACE_OF_CA[content["role"]]]["body"]["key"])


def ra_file(der: bytes, trusted_key: bytes) -> Any:
    """The content of an RA's file, if the CA with this key signed it, and certified its first key as an RA's."""
    content = public_file(der, "ra")
    require(ca_key(content) == trusted_key, "unknown-ra", "another CA signed it")
    certificate = x509.load_der_x509_certificate(encode("Certificate", content["chain"][0]))
    verify(trusted_key, certificate.tbs_certificate_bytes, certificate.signature, "unknown-ra")
    usages = [extension.value for extension in certificate.extensions if isinstance(extension.value, x509.ExtendedKeyUsage)]
    require(any(RA_PURPOSE in usage for usage in usages), "unknown-ra", "its certificate is no RA's")
    return content
