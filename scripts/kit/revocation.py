"""What the authorities check when they revoke a device: the CA's trace, the RA's list, and a list of bans."""

from typing import Any

from cryptography import x509

from kit.encoding import BAN_LIST, BATCH_HEADER, REVOCATION, TRACE, decode, encode, first_value, message_body, read, signature_input, utc
from kit.keys import verify
from kit.parties import Parties
from kit.refusal import Refused, refused_as, require


def trace(parties: Parties, der: bytes) -> bytes:
    """As the RA. Gives the id of the item that the CA asks about."""
    signed = parties.open("ra", "Trace", TRACE, der)
    verify(parties.signing_key("ca"), signature_input(TRACE, "TraceContent", signed["content"]), signed["signature"])
    return bytes(signed["content"]["item"])


def messages_of(file: bytes) -> list[bytes]:
    """The messages of a list: the file itself, or those that follow its BatchHeader."""
    first = first_value(file)
    if decode("Message", first)["type"] != BATCH_HEADER:
        return [file]
    header = message_body("BatchHeader", BATCH_HEADER, first)
    require(header["content"] == "revocations", "unreadable", "a batch of something else")
    messages = []
    rest = file[len(first) :]
    for _ in range(header["count"]):
        require(rest, "unreadable", "the batch has fewer messages than its header counts")
        messages.append(first_value(rest))
        rest = rest[len(messages[-1]) :]
    require(not rest, "unreadable", "bytes follow the batch")
    return messages


def whole_list(parties: Parties, file: bytes) -> Any:
    """The RevocationContent of a whole list, with the items of all its parts."""
    parts = [parties.from_ra("Revocation", REVOCATION, der) for der in messages_of(file)]
    require(parts, "incomplete-list", "the batch is empty")
    first = parts[0]
    items: list[bytes] = []
    for part in parts:
        for field in ("signer", "traced", "extent"):
            require(part.get(field) == first.get(field), "incomplete-list", f"the parts differ in {field}")
        require(part["items"] == sorted(part["items"]), "incomplete-list", "the items are not sorted")
        if items:
            require(part["items"] and part["items"][0] > items[-1], "incomplete-list", "a part does not follow the one before")
        items += part["items"]

    if "extent" in first:
        require(utc(first["extent"]["from"]) <= parties.time, "list-from-future", "it may leave out valid items")
        require(first["extent"]["total"] == len(items), "incomplete-list", "the total is another")
    else:
        require(len(parts) == 1, "incomplete-list", "several parts need an extent")
    return {**first, "items": items}


def item_list(parties: Parties, file: bytes, untraced: bool) -> list[bytes]:
    """As the CA, whose one trace has had the folder's list for its answer. Gives the items to revoke.

    With `untraced`, its operator takes the RA's word for a list that answers no trace.
    """
    content = whole_list(parties, file)
    ra = x509.load_der_x509_certificate(encode("Certificate", parties.public["ra"]["chain"][0]))
    require(ra.not_valid_before_utc <= parties.time <= ra.not_valid_after_utc, "ra", "the RA's certificate is not valid now")
    if content.get("traced") == trace(parties, read(parties.folder / "messages/trace.pem")):
        answer = whole_list(parties, read(parties.folder / "messages/revocation.pem"))
        require(set(content["items"]) <= set(answer["items"]), "trace-answered", "the trace has had another answer")
    else:
        require(untraced, "not-traced", "it answers no trace of this CA")
    return list(content["items"])


def ban_list(der: bytes) -> Any:
    """As an RA. Nothing signs a list of bans, so only its form can be wrong."""
    require(decode("Message", der)["type"] == BAN_LIST, "unreadable", "a message that is no BanList")
    with refused_as("malformed", Refused):
        return decode("BanList", der)["body"]
