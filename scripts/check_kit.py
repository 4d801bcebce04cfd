"""A second implementation of p256, p256-mlkem, lattice-44 and filters, from schemas/, docs/formats.md and docs/filters.md alone.

It runs their cases in testdata/manifest.json, and follows each suite from the request to the device's key.
It is a check of the docs: it is not constant time, and does not validate paths in general.
"""

import base64
import hmac
import json
from datetime import UTC, datetime
from hashlib import sha3_256, sha256, sha512, shake_256
from pathlib import Path
from typing import Any

import asn1tools  # type: ignore[import-untyped]
from cryptography import x509
from cryptography.exceptions import InvalidSignature, InvalidTag
from cryptography.hazmat.primitives import hashes, hpke, serialization
from cryptography.hazmat.primitives.asymmetric import ec, mldsa, mlkem, x25519
from cryptography.hazmat.primitives.ciphers import Cipher, aead, algorithms, modes
from cryptography.hazmat.primitives.kdf.hkdf import HKDF, HKDFExpand
from dilithium_py.ml_dsa import ML_DSA_44 as DSA  # type: ignore[import-untyped]
from kyber_py.ml_kem import ML_KEM_768 as KEM  # type: ignore[import-untyped]

DATA = Path(__file__).resolve().parent.parent / "testdata"
SPEC = asn1tools.compile_files([str(path) for path in sorted((DATA.parent / "schemas").glob("*.asn"))], "der")
ARC = "1.2.840.113556.1.8000.2554.45229.54229.62211.19714.38602.10492794.13002143"
REQUEST, ITEM, REPLY, SEALED_DELIVERY, FILTER = (f"{ARC}.3.{number}" for number in (1, 2, 3, 13, 17))
LATTICE, WIDE, HYBRID = (f"{ARC}.1.{number}" for number in (3, 4, 5))
DSA_RHO, KEM_RHO = (sha256(f"anoncert lattice-44 {half} matrix".encode()).digest() for half in ("signing", "sealing"))
DSA_Q, KEM_Q = 8380417, 3329
P256_ORDER = 0xFFFFFFFF00000000FFFFFFFFFFFFFFFFBCE6FAADA7179E84F3B9CAC2FC632551
REFUSALS = (ValueError, InvalidSignature, InvalidTag, asn1tools.Error)


def require(condition: object, what: str) -> None:
    if not condition:
        raise ValueError(what)


def read(path: Path) -> bytes:
    data = path.read_bytes()
    return base64.b64decode(data.split(b"-----")[2]) if data.startswith(b"-----") else data


def decode(name: str, der: bytes) -> Any:
    value = SPEC.decode(name, der, check_constraints=True)
    require(SPEC.encode(name, value) == der, f"not the DER of a {name}")
    return value


def pack(values: list[int], bits: int) -> bytes:
    return sum(value << bits * place for place, value in enumerate(values)).to_bytes(len(values) * bits // 8, "little")


def unpack(data: bytes, bits: int) -> list[int]:
    whole = int.from_bytes(data, "little")
    return [whole >> shift & (1 << bits) - 1 for shift in range(0, 8 * len(data), bits)]


def spki(algorithm: str, key: bytes) -> bytes:
    return bytes(SPEC.encode("SubjectPublicKeyInfo", {"algorithm": {"algorithm": algorithm}, "subjectPublicKey": (key, 8 * len(key))}))


def context(kind: str) -> bytes:
    return bytes(SPEC.encode("Context", kind))


def suite_of(kem: hpke.KEM) -> hpke.Suite:
    return hpke.Suite(kem, hpke.KDF.HKDF_SHA256, hpke.AEAD.AES_256_GCM)


def cipher(secret: bytes, encapsulation: bytes, kind: str) -> tuple[aead.AESGCM, bytes]:
    material = HKDF(hashes.SHA256(), 44, encapsulation, context(kind)).derive(secret)
    return aead.AESGCM(material[:32]), material[32:]


def open_with_secret(secret: bytes, envelope: Any, kind: str) -> bytes:
    key, nonce = cipher(secret, envelope["encapsulation"], kind)
    return key.decrypt(nonce, envelope["ciphertext"], None)


class P256:
    def __init__(self, scalar: int) -> None:
        self.scalar = scalar
        self.key = ec.derive_private_key(scalar, ec.SECP256R1())

    def public(self) -> bytes:
        return self.key.public_key().public_bytes(serialization.Encoding.DER, serialization.PublicFormat.SubjectPublicKeyInfo)

    def point(self) -> bytes:
        return self.key.public_key().public_bytes(serialization.Encoding.X962, serialization.PublicFormat.UncompressedPoint)

    def final(self) -> bytes:
        return self.public()

    def expand(self, seed: bytes, index: int) -> "P256":
        aes = Cipher(algorithms.AES(seed), modes.ECB()).encryptor()
        blocks = b"".join(((index << 32) + step).to_bytes(16) for step in (1, 2, 3))
        return P256((self.scalar + (int.from_bytes(aes.update(blocks)) ^ int.from_bytes(blocks))) % P256_ORDER)

    def open(self, envelope: Any, kind: str) -> bytes:
        return suite_of(hpke.KEM.P256).decrypt(envelope["encapsulation"] + envelope["ciphertext"], self.key, context(kind))


def vector(scheme: Any, coefficients: list[int], modulus: int) -> Any:
    return scheme.M.vector([scheme.R([value % modulus for value in coefficients[at : at + 256]]) for at in range(0, len(coefficients), 256)])


def coefficients(*vectors: Any, modulus: int, centre: int = 0) -> list[int]:
    values = (value for one in vectors for row in range(one.dim()[0]) for value in one[row, 0].coeffs)
    return [(value + centre) % modulus - centre for value in values]


def stream(seed: bytes, index: int, mode: int) -> bytes:
    """The first 96 bytes, which is all that these suites draw."""
    key = hmac.digest(seed, index.to_bytes(8), "sha256")
    return b"".join(hmac.digest(key, bytes([mode]) + counter.to_bytes(4), "sha256") for counter in range(3))


def secret_part(packed: bytes, expansions: int) -> list[int]:
    values = [6 - value for value in unpack(packed, 4)]
    require(max(map(abs, values), default=0) <= 2 * (expansions + 1), "a secret is out of range")
    return values


class Sealing:
    """The ML-KEM-768 half of a lattice-44 or p256-mlkem key."""

    def __init__(self, secret: list[int]) -> None:
        self.secret = secret
        s, e = (vector(KEM, half, KEM_Q).to_ntt() for half in (secret[:768], secret[768:]))
        self.s_hat: bytes = s.encode(12)
        self.t_hat: bytes = (KEM._generate_matrix_from_seed(KEM_RHO) @ s + e).encode(12)

    def expand(self, sigma: bytes) -> "Sealing":
        draw = coefficients(*(KEM._generate_error_vector(sigma, 2, n)[0] for n in (0, 3)), modulus=KEM_Q, centre=2)
        return Sealing([a + b for a, b in zip(self.secret, draw)])

    def decapsulate(self, ciphertext: bytes) -> bytes:
        public = self.t_hat + KEM_RHO
        rejection = shake_256(b"anoncert lattice-44 sealing secret" + pack([6 - value for value in self.secret], 4)).digest(32)
        return bytes(KEM.decaps(self.s_hat + public + sha3_256(public).digest() + rejection, ciphertext))


class Lattice:
    def __init__(self, signing: list[int], sealing: Sealing) -> None:
        self.signing = signing
        self.sealing = sealing

    def t(self) -> Any:
        product = DSA._expand_matrix_from_seed(DSA_RHO) @ vector(DSA, self.signing[:1024], DSA_Q).to_ntt()
        return product.from_ntt() + vector(DSA, self.signing[1024:], DSA_Q)

    def public(self) -> bytes:
        return spki(LATTICE, pack(coefficients(self.t(), modulus=DSA_Q), 23) + self.sealing.t_hat)

    def final(self) -> bytes:
        return final_form(self.public())

    def expand(self, seed: bytes, index: int) -> "Lattice":
        drawn = stream(seed, index, 4)
        signing = coefficients(*DSA._expand_vector_from_seed(drawn[:64]), modulus=DSA_Q, centre=2)
        return Lattice([a + b for a, b in zip(self.signing, signing)], self.sealing.expand(drawn[64:]))

    def open(self, envelope: Any, kind: str) -> bytes:
        return open_with_secret(self.sealing.decapsulate(envelope["encapsulation"]), envelope, kind)


def hybrid_cipher(lattice_secret: bytes, agreed: bytes, sender: bytes, recipient: bytes, kind: str) -> tuple[aead.AESGCM, bytes]:
    """The combiner of MLKEM768-P256, and the key schedule of RFC 9180 §5.1. pyca's HPKE lacks this KEM."""
    shared = sha3_256(lattice_secret + agreed + sender + recipient + b"MLKEM768-P256").digest()
    prefix = b"HPKE-v1HPKE" + bytes.fromhex("0050 0001 0002")
    hashed = [hmac.digest(b"", prefix + labelled, "sha256") for labelled in (b"psk_id_hash", b"info_hash" + context(kind))]
    secret = hmac.digest(shared, prefix + b"secret", "sha256")

    def expand(label: bytes, length: int) -> bytes:
        return HKDFExpand(hashes.SHA256(), length, length.to_bytes(2) + prefix + label + b"\0" + b"".join(hashed)).derive(secret)

    return aead.AESGCM(expand(b"key", 32)), expand(b"base_nonce", 12)


def curve_point(point: bytes) -> ec.EllipticCurvePublicKey:
    require(len(point) == 65 and point[0] == 4, "no uncompressed point")
    return ec.EllipticCurvePublicKey.from_encoded_point(ec.SECP256R1(), point)


class Hybrid:
    def __init__(self, signing: P256, sealing: Sealing) -> None:
        self.signing = signing
        self.sealing = sealing

    def public(self) -> bytes:
        return spki(HYBRID, self.sealing.t_hat + KEM_RHO + self.signing.point())

    def final(self) -> bytes:
        return self.signing.public()

    def expand(self, seed: bytes, index: int) -> "Hybrid":
        drawn = stream(seed, index, 5)
        return Hybrid(P256((self.signing.scalar + int.from_bytes(drawn[:48])) % P256_ORDER), self.sealing.expand(drawn[48:80]))

    def open(self, envelope: Any, kind: str) -> bytes:
        ciphertext, sender = envelope["encapsulation"][:1088], envelope["encapsulation"][1088:]
        agreed = self.signing.key.exchange(ec.ECDH(), curve_point(sender))
        key, nonce = hybrid_cipher(self.sealing.decapsulate(ciphertext), agreed, sender, self.signing.point(), kind)
        return key.decrypt(nonce, envelope["ciphertext"], None)


Key = P256 | Lattice | Hybrid


def final_form(der: bytes) -> bytes:
    info = decode("SubjectPublicKeyInfo", der)
    key = info["subjectPublicKey"][0]
    if info["algorithm"]["algorithm"] == HYBRID:
        require(len(key) == 1249 and "parameters" not in info["algorithm"], "no p256-mlkem key")
        require(max(unpack(key[:1152], 12)) < KEM_Q, "a coefficient is not reduced")
        require(key[1152:1184] == KEM_RHO, "another matrix")
        return curve_point(key[1184:]).public_bytes(serialization.Encoding.DER, serialization.PublicFormat.SubjectPublicKeyInfo)
    if info["algorithm"]["algorithm"] != LATTICE:
        return der
    require(len(key) == 4096 and "parameters" not in info["algorithm"], "no lattice-44 key")
    t = unpack(key[:2944], 23)
    require(max(t) < DSA_Q and max(unpack(key[2944:], 12)) < KEM_Q, "a coefficient is not reduced")
    return spki("2.16.840.1.101.3.4.3.17", DSA_RHO + pack([(value + 4095) >> 13 for value in t], 10))


def private_key(der: bytes) -> Key:
    info = decode("PrivateKeyInfo", der)
    if info["algorithm"]["algorithm"] == HYBRID:
        halves = decode("HybridPrivateKey", info["privateKey"])
        scalar = int.from_bytes(halves["signing"])
        require(0 < scalar < P256_ORDER, "the scalar is out of range")
        return Hybrid(P256(scalar), Sealing(secret_part(halves["sealing"], halves["expansions"])))
    if info["algorithm"]["algorithm"] not in (LATTICE, WIDE):
        key = serialization.load_der_private_key(der, None)
        assert isinstance(key, ec.EllipticCurvePrivateKey)
        return P256(key.private_numbers().private_value)
    parts = {"expansions": 2, "signing": info["privateKey"], "sealing": b"\x66" * 768}
    if info["algorithm"]["algorithm"] == LATTICE:
        parts = decode("LatticePrivateKey", info["privateKey"])
    signing, sealing = (secret_part(parts[half], parts["expansions"]) for half in ("signing", "sealing"))
    require(len(signing) == 2048, "the signing secret has another size")
    return Lattice(signing, Sealing(sealing))


def seed(der: bytes) -> Any:
    value = decode("ExpansionSeed", der)
    require(len(value["seed"]) == (16 if value["mode"] == "additive" else 32), "the seed's size does not fit its mode")
    return value


def verify(key_der: bytes, message: bytes, signature: bytes) -> None:
    key = serialization.load_der_public_key(final_form(key_der))
    if isinstance(key, ec.EllipticCurvePublicKey):
        key.verify(signature, message, ec.ECDSA(hashes.SHA256()))
    else:
        assert isinstance(key, (mldsa.MLDSA44PublicKey, mldsa.MLDSA65PublicKey))
        key.verify(signature, message)


def signature_input(kind: str, name: str, content: Any) -> bytes:
    return bytes(SPEC.encode("SignatureInput", {"type": kind, "version": 0, "digest": sha256(SPEC.encode(name, content)).digest()}))


def key_der(info: Any) -> bytes:
    return bytes(SPEC.encode("SubjectPublicKeyInfo", info))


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


def column_bytes(ribbon: Any) -> int:
    return 8 * ((int(ribbon["slots"]) + 63) // 64 + 7)


def read_filter(der: bytes) -> Any:
    frame = decode("Filter", der)
    require(frame["type"] == FILTER, "another type")
    content = frame["body"]["content"]
    require(content["nextUpdate"] > content["thisUpdate"], "it does not end after it begins")
    for part in content["parts"]:
        for ribbon in part.values():
            require((ribbon["columns"] == 0) == (ribbon["slots"] == 0), "columns without slots, or slots without columns")
            require(len(ribbon["bits"]) == ribbon["columns"] * column_bytes(ribbon), "a ribbon has another size")
    return frame["body"]


def refuses(content: Any, serial: int) -> bool:
    digest = sha512(content["salt"] + serial.to_bytes(serial.bit_length() // 8 + 1)).digest()
    a = int.from_bytes(digest[:56], "little") | 1
    x = int.from_bytes(digest[56:60], "little")
    y = int.from_bytes(digest[60:], "little")

    def holds(ribbon: Any) -> bool:
        size = column_bytes(ribbon)
        columns = [int.from_bytes(ribbon["bits"][at : at + size], "little") for at in range(0, len(ribbon["bits"]), size)]
        start = x * ribbon["slots"] >> 32
        return ribbon["slots"] > 0 and all((z >> start & a).bit_count() % 2 == 0 for z in columns)

    return all(map(holds, content["parts"][y * len(content["parts"]) >> 32].values()))


def gives_status(signed: Any, parties: Parties, der: bytes) -> bool:
    """Whether a sound filter speaks of an anonymous certificate. Names and URLs are compared exactly here."""
    content = signed["content"]
    extensions = parties.certificate(der).extensions
    root = x509.load_der_x509_certificate(read(parties.folder / "ca/ca.pem"))
    key_ids = [extensions.get_extension_for_class(x509.AuthorityKeyIdentifier).value.key_identifier, root.extensions.get_extension_for_class(x509.SubjectKeyIdentifier).value.digest]
    points = [point for one in extensions if isinstance(one.value, x509.CRLDistributionPoints) for point in one.value]
    urls = [name.value for point in points for name in point.full_name or []]
    try:
        verify(parties.signing_key("ca"), signature_input(FILTER, "FilterContent", content), signed["signature"])
    except InvalidSignature:
        return False
    return bool(
        content["issuer"] == SPEC.decode("Certificate", der)["body"]["issuer"]
        and content["keyId"] in key_ids
        and root.extensions.get_extension_for_class(x509.KeyUsage).value.crl_sign
        and content["thisUpdate"].replace(tzinfo=UTC) <= parties.time <= content["nextUpdate"].replace(tzinfo=UTC)
        and (not content["scope"] or any(url in content["scope"] for url in urls))
    )


def filter_verdict(manifest: Any, case: Any) -> str:
    try:
        signed = read_filter(case_bytes(case))
    except REFUSALS:
        return "damaged"
    if "serials" in case:
        refused = [serial for serial in range(1, case["serials"]["issued"] + 1) if refuses(signed["content"], serial)]
        require(refused == list(range(1, case["serials"]["revoked"] + 1)), "the filter is not exact")
    parties = Parties(DATA / manifest["suites"][case["suite"]], datetime.fromisoformat(case.get("time", manifest["time"])))
    der = read(DATA / case["certificate"])
    if not gives_status(signed, parties, der):
        return "no-status"
    return "revoked" if refuses(signed["content"], parties.certificate(der).serial_number) else "valid"


def run_filters(manifest: Any) -> int:
    for case in manifest["filters"]:
        expected = case.get("code", "valid")
        found = filter_verdict(manifest, case)
        require(found == (expected if expected in ("valid", "revoked", "no-status") else "damaged"), f"filter ({case['reason']}): {found}")
    return len(manifest["filters"])


def case_bytes(case: Any) -> bytes:
    data = bytearray(read(DATA / case["file"])[slice(*case.get("range", [None]))])
    for edit in reversed(case.get("edits", [])):
        data[edit["at"] : edit["at"] + edit["remove"]] = bytes.fromhex(edit["insert"])
    return bytes(data)


def run_suite(manifest: Any, suite: str) -> int:
    folder = DATA / manifest["suites"][suite]
    cases = [case for case in manifest["cases"] if case["suite"] == suite]
    accepted = {}
    for case in cases:
        parties = Parties(folder, datetime.fromisoformat(case.get("time", manifest["time"])))
        readers = {"public-key": lambda der: serialization.load_der_public_key(final_form(der)), "private-key": private_key, "seed": seed}
        try:
            accepted[case["kind"]] = (readers.get(case["kind"]) or getattr(parties, case["kind"]))(case_bytes(case))
            outcome = None
        except REFUSALS as error:
            outcome = repr(error)
        require(case["accept"] == (outcome is None), f"{suite} {case['kind']} ({case['reason']}): {outcome or 'accepted'}")
    require(key_der(accepted["item"]["cocoonKey"]) == parties.cocoon(accepted["request"], 0).public(), "the item is not the request's")
    stored = private_key(read(next((folder / "device/keys").iterdir())))
    require(stored.final() == accepted["delivery"].final(), "the device holds another key")
    verify(stored.final(), (folder / "message.txt").read_bytes(), (folder / "message.sig").read_bytes())
    return len(cases)


if __name__ == "__main__":
    for name in ("p256", "p256-mlkem", "lattice-44"):
        count = run_suite(json.loads((DATA / "manifest.json").read_text()), name)
        print(f"kit: {name}: {count} cases, and the request leads to the device's key")
    print(f"kit: filters: {run_filters(json.loads((DATA / 'manifest.json').read_text()))} cases")
