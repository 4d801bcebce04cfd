"""Writes a fuzz target's first inputs, from our own test files. Usage: seeds.py TARGET FOLDER"""

import base64
import hashlib
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, padding, rsa
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat, load_pem_private_key

TESTDATA = Path(__file__).resolve().parent.parent / "testdata"
# The parties whose keys the targets have.
PARTIES = TESTDATA / "v0/p256"
MOST_BYTES = 16 << 10
SEQUENCE = 0x30
OCTET_STRING = 0x04
INTEGER = 0x02
# Their 600,000 iterations take seconds under the fuzzer.
SLOW_FILES = {"store-gnutls.p12", "store-nss.p12"}


def tlv(tag: int, *parts: bytes) -> bytes:
    content = b"".join(parts)
    if len(content) < 0x80:
        return bytes([tag, len(content)]) + content
    length = len(content).to_bytes((len(content).bit_length() + 7) // 8)
    return bytes([tag, 0x80 | len(length)]) + length + content


def header_length(der: bytes) -> int:
    return 2 + (der[1] & 0x7F if der[1] & 0x80 else 0)


def split(data: bytes) -> list[bytes]:
    """DER values that are laid end to end."""
    values = []
    while data:
        header = header_length(data)
        end = header + (int.from_bytes(data[2:header]) if header > 2 else data[1])
        values.append(data[:end])
        data = data[end:]
    return values


def fields(der: bytes) -> list[bytes]:
    return split(der[header_length(der) :])


def indefinite(der: bytes) -> bytes:
    """The same value in BER, with no length on anything that is constructed."""
    if not der[0] & 0x20:
        return der
    return der[:1] + b"\x80" + b"".join(indefinite(field) for field in fields(der)) + b"\0\0"


def pem_blocks(data: bytes) -> list[bytes]:
    return [base64.b64decode(body) for body in re.findall(rb"-----BEGIN [^-]+-----([A-Za-z0-9+/=\s]+)-----END", data)]


def der_of(path: Path) -> bytes:
    data = path.read_bytes()
    return pem_blocks(data)[0] if data.startswith(b"-----") else data


def all_files() -> Iterator[bytes]:
    """Each file as it is, and the DER of each PEM block in it."""
    for path in sorted(TESTDATA.rglob("*")):
        if path.is_file() and path.name not in SLOW_FILES and path.stat().st_size < 4 * MOST_BYTES:
            data = path.read_bytes()
            yield data
            try:
                yield from pem_blocks(data)
            except ValueError:
                continue  # The file is damaged on purpose.


def with_ber() -> Iterator[bytes]:
    yield from all_files()
    for name in ["forms/store-clear.p12", "forms/store-no-mac.p12", "v0/p256/ca/ca.pem", "v0/p256/ca.crl"]:
        yield indefinite(der_of(TESTDATA / name))


def typed() -> Iterator[bytes]:
    names = ["CN=VIN 1,O=Example,C=DE", "/C=DE/O=a+OU=b", "1.2.3=#0c0161", 'CN="a, b"; emailAddress=a@example.com']
    times = ["2100-01-05", "2030-06-01T12:30:00Z", "2030-06-01 12:30 +02:00", "300601123000Z", "Jun  1 12:30:00 2030 GMT"]
    others = ["@1900000000", "0x4EF4", "4e:f4:af", "example.com", "xn--bcher-kva.example", "192.0.2.1", "[2001:db8::1]"]
    for text in names + times + others:
        yield text.encode()


def filters() -> Iterator[bytes]:
    """The contents of the test kit's filters, also under the name and key id of the parties' CA."""
    root = x509.load_pem_x509_certificate((PARTIES / "ca/ca.pem").read_bytes())
    key_id = root.extensions.get_extension_for_class(x509.SubjectKeyIdentifier).value.digest
    for path in sorted((TESTDATA / "kit").glob("*filter*")):
        try:
            content = fields(fields(der_of(path))[2])[0]
            rest = fields(content)[2:]
        except IndexError:
            continue  # The file is damaged on purpose.
        yield content
        yield tlv(SEQUENCE, root.subject.public_bytes(), tlv(OCTET_STRING, key_id), *rest)


def requests() -> Iterator[bytes]:
    """PKCS#10 requests under the key that the target signs with, and under other kinds of key."""
    caterpillar = load_pem_private_key((PARTIES / "device/caterpillar.key").read_bytes(), None)
    assert isinstance(caterpillar, ec.EllipticCurvePrivateKey)
    names = x509.SubjectAlternativeName([x509.DNSName("example.com")])
    for subject in ["CN=VIN 1", "CN=Gerät+OU=b,O=Example,DC=example,C=DE"]:
        builder = x509.CertificateSigningRequestBuilder().subject_name(x509.Name.from_rfc4514_string(subject))
        for request in [
            builder.sign(caterpillar, hashes.SHA256()),
            builder.add_extension(names, critical=False).sign(caterpillar, hashes.SHA256()),
            builder.sign(ec.generate_private_key(ec.SECP384R1()), hashes.SHA384()),
            builder.sign(ed25519.Ed25519PrivateKey.generate(), None),
            builder.sign(rsa.generate_private_key(65537, 2048), hashes.SHA256()),
        ]:
            yield request.public_bytes(Encoding.DER)


def composite_halves(name: str) -> tuple[bytes, bytes]:
    """The traditional half of a key of the named pair, and of its signature of `message`."""
    digest = hashlib.new(name.split("-")[-1].lower(), b"message").digest()
    signed = b"CompositeAlgorithmSignatures2025COMPSIG-" + name.encode() + b"\0" + digest
    if "Ed25519" in name:
        edwards = ed25519.Ed25519PrivateKey.generate()
        return edwards.public_key().public_bytes_raw(), edwards.sign(signed)
    if "RSA" in name:
        key = rsa.generate_private_key(65537, 2048)
        scheme = padding.PSS(padding.MGF1(hashes.SHA256()), 32) if "PSS" in name else padding.PKCS1v15()
        return key.public_key().public_bytes(Encoding.DER, PublicFormat.PKCS1), key.sign(signed, scheme, hashes.SHA256())
    curves: dict[str, tuple[ec.EllipticCurve, hashes.HashAlgorithm]] = {
        "P256": (ec.SECP256R1(), hashes.SHA256()),
        "P384": (ec.SECP384R1(), hashes.SHA384()),
        "P521": (ec.SECP521R1(), hashes.SHA512()),
        "BP256": (ec.BrainpoolP256R1(), hashes.SHA256()),
        "BP384": (ec.BrainpoolP384R1(), hashes.SHA384()),
    }
    curve, hash_function = curves[name.split("-")[2]]
    private = ec.generate_private_key(curve)
    point = private.public_key().public_bytes(Encoding.X962, PublicFormat.UncompressedPoint)
    return point, private.sign(signed, ec.ECDSA(hash_function))


def composites() -> Iterator[bytes]:
    pairs = {
        37: "MLDSA44-RSA2048-PSS-SHA256",
        38: "MLDSA44-RSA2048-PKCS15-SHA256",
        39: "MLDSA44-Ed25519-SHA512",
        40: "MLDSA44-ECDSA-P256-SHA256",
        47: "MLDSA65-ECDSA-BP256-SHA512",
        49: "MLDSA87-ECDSA-P384-SHA512",
        50: "MLDSA87-ECDSA-BP384-SHA512",
        54: "MLDSA87-ECDSA-P521-SHA512",
    }
    for arc, name in pairs.items():
        parts = [bytes([arc]), *composite_halves(name)]
        yield tlv(SEQUENCE, *[tlv(OCTET_STRING, part) for part in parts])


def content_of(path: Path) -> bytes:
    """The content of a signed value."""
    return fields(der_of(path))[0]


def packed_item(path: Path) -> bytes:
    """An item without its recipient and signer."""
    return tlv(SEQUENCE, *fields(content_of(path))[2:])


def packs() -> Iterator[bytes]:
    for path in sorted(TESTDATA.rglob("contents/item.der")):
        yield tlv(SEQUENCE, packed_item(path))
        yield tlv(SEQUENCE, packed_item(path), packed_item(PARTIES / "contents/item.der"))
    for path in sorted(TESTDATA.rglob("messages/answers.der")):
        yield tlv(SEQUENCE, *split(path.read_bytes())[1:3])


def bodies() -> Iterator[bytes]:
    """For each route of the target, in its order, some bodies that would fit."""
    item = PARTIES / "contents/item.der"
    pack = tlv(SEQUENCE, *fields(content_of(item))[:2], tlv(SEQUENCE, packed_item(item)))
    application = der_of(PARTIES / "ra/application.pem")
    deliveries = TESTDATA.rglob("p256*/messages/deliveries.der")
    routes = [
        [der_of(PARTIES / "messages/request.pem"), application],
        [content_of(path) for path in sorted(PARTIES.glob("contents/request*.der"))],
        [pack],
        [fields(fields(application)[2])[0]],
        [tlv(SEQUENCE, tlv(INTEGER, bytes([first])), tlv(OCTET_STRING, bytes(16))) for first in (0, 3)],
        [der_of(PARTIES / "ca/ca.pub")],
        [der_of(PARTIES / "ra/ra.pub")],
        [der_of(TESTDATA / "kit/p256.filter")],
        [tlv(SEQUENCE, path.read_bytes()) for path in sorted(deliveries)],
    ]
    for route, examples in enumerate(routes):
        for body in examples:
            yield tlv(SEQUENCE, tlv(INTEGER, bytes([route])), body)


SOURCES: dict[str, Callable[[], Iterator[bytes]]] = {
    "loader": with_ber,
    "locked": with_ber,
    "certificate": with_ber,
    "crl": with_ber,
    "typed": typed,
    "filter": filters,
    "csr": requests,
    "composite": composites,
    "packs": packs,
    "bodies": bodies,
}

if __name__ == "__main__":
    target, folder = sys.argv[1:]
    Path(folder).mkdir(parents=True, exist_ok=True)
    for seed in SOURCES.get(target, all_files)():
        if 0 < len(seed) <= MOST_BYTES:
            Path(folder, hashlib.sha1(seed).hexdigest()).write_bytes(seed)
