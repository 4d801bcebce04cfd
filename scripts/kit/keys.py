"""Keys of any algorithm: each is handed to its suite's module by its identifier."""

from typing import Any, Protocol

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, mldsa

from kit import hybrid, lattice, mi, p256, uov, xwing
from kit.encoding import decode
from kit.refusal import Refused, refused_as


class Opener(Protocol):
    """A private key that envelopes are sealed to."""

    def public(self) -> bytes:
        """The DER of its public key."""

    def open(self, envelope: Any, kind: str) -> bytes:
        """What is in the Envelope of a message with the identifier `kind`."""


class Key(Opener, Protocol):
    """A private key of a suite."""

    def final(self) -> bytes:
        """The DER of its public key's final form."""

    def signing_secret(self) -> object:
        """What its final form keeps, for comparing two keys."""

    def expand(self, seed: Any, index: int) -> "Key":
        """The key that an ExpansionSeed and an index lead to."""


def private_key(der: bytes) -> Key:
    info = decode("PrivateKeyInfo", der)
    match info["algorithm"]["algorithm"]:
        case mi.ID:
            return mi.private_key(info)
        case uov.ID:
            return uov.private_key(info)
        case p256.ID:
            return p256.private_key(der)
        case lattice.ID:
            return lattice.private_key(info)
        case lattice.WIDE_ID:
            return lattice.wide_key(info)
        case hybrid.ID:
            return hybrid.private_key(info)
    raise Refused("unsupported-algorithm", "the key is of no suite")


def sealing_key(der: bytes) -> Opener:
    info = decode("PrivateKeyInfo", der)
    if info["algorithm"]["algorithm"] == xwing.ID:
        return xwing.XWing(info["privateKey"])
    return private_key(der)


def final_form(der: bytes) -> bytes:
    """The final form of a suite's public key, if the key is valid."""
    info = decode("SubjectPublicKeyInfo", der)
    match info["algorithm"]["algorithm"]:
        case mi.ID:
            mi.PublicKey(info)
            return der
        case uov.ID:
            uov.PublicKey(info)
            return der
        case p256.ID:
            return p256.public_der(p256.curve_point(info["subjectPublicKey"][0]))
        case lattice.ID:
            return lattice.final_form(info)
        case hybrid.ID:
            return hybrid.final_form(info)
    raise Refused("unsupported-algorithm", "the key is of no suite")


def verify(key_der: bytes, message: bytes, signature: bytes, code: str = "bad-signature") -> None:
    """Refuses, with `code`, a signature that this public key did not make."""
    info = decode("SubjectPublicKeyInfo", key_der)
    with refused_as(code, InvalidSignature):
        match info["algorithm"]["algorithm"]:
            case mi.ID:
                mi.PublicKey(info).verify(message, signature)
            case uov.ID:
                uov.PublicKey(info).verify(message, signature)
            case lattice.ID | hybrid.ID:
                verify_standard(final_form(key_der), message, signature)
            case _:
                verify_standard(key_der, message, signature)


def verify_standard(key_der: bytes, message: bytes, signature: bytes) -> None:
    key = serialization.load_der_public_key(key_der)
    if isinstance(key, ec.EllipticCurvePublicKey):
        key.verify(signature, message, ec.ECDSA(hashes.SHA256()))
    else:
        assert isinstance(key, (ed25519.Ed25519PublicKey, mldsa.MLDSA44PublicKey, mldsa.MLDSA65PublicKey))
        key.verify(signature, message)
