"""Revocation filters, from docs/filters.md."""

from hashlib import sha512
from typing import Any

from cryptography import x509

from kit.encoding import DATA, FILTER, SPEC, message_body, read, signature_input, utc
from kit.keys import verify
from kit.manifest import case_bytes, folder_of, time_of
from kit.parties import Parties
from kit.refusal import Refused, expect, require


def column_bytes(ribbon: Any) -> int:
    return 8 * ((int(ribbon["slots"]) + 63) // 64 + 7)


def read_filter(der: bytes) -> Any:
    signed = message_body("Filter", FILTER, der)
    content = signed["content"]
    require(content["nextUpdate"] > content["thisUpdate"], "invalid", "it does not end after it begins")
    for part in content["parts"]:
        for ribbon in part.values():
            require((ribbon["columns"] == 0) == (ribbon["slots"] == 0), "invalid", "columns without slots, or slots without columns")
            require(len(ribbon["bits"]) == ribbon["columns"] * column_bytes(ribbon), "wrong-size", "a ribbon has another size")
    return signed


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
    except Refused:
        return False
    return bool(
        content["issuer"] == SPEC.decode("Certificate", der)["body"]["issuer"]
        and content["keyId"] in key_ids
        and root.extensions.get_extension_for_class(x509.KeyUsage).value.crl_sign
        and utc(content["thisUpdate"]) <= parties.time <= utc(content["nextUpdate"])
        and (not content["scope"] or any(url in content["scope"] for url in urls))
    )


def filter_verdict(manifest: Any, case: Any) -> str:
    try:
        signed = read_filter(case_bytes(case))
    except Refused:
        return "damaged"
    if "serials" in case:
        refused = [serial for serial in range(1, case["serials"]["issued"] + 1) if refuses(signed["content"], serial)]
        expect(refused == list(range(1, case["serials"]["revoked"] + 1)), "the filter is not exact")
    parties = Parties(folder_of(manifest, case), time_of(manifest, case))
    der = read(DATA / case["certificate"])
    if not gives_status(signed, parties, der):
        return "no-status"
    return "revoked" if refuses(signed["content"], parties.certificate(der).serial_number) else "valid"


def run_filters(manifest: Any) -> int:
    for case in manifest["filters"]:
        expected = case.get("code", "valid")
        found = filter_verdict(manifest, case)
        expect(found == (expected if expected in ("valid", "revoked", "no-status") else "damaged"), f"filter ({case['reason']}): {found}")
    return len(manifest["filters"])
