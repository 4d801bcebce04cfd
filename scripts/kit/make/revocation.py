"""The cases of traces, of the RA's lists of a device's items, and of lists of bans."""

from datetime import datetime, timedelta
from hashlib import sha256
from typing import Any

from kit.encoding import BAN_LIST, BATCH_HEADER, ITEM, REVOCATION, TRACE, decode, encode, read, signature_input
from kit.make.cases import TIME, Cases
from kit.make.public_files import content_of

NOW = datetime.fromisoformat(TIME).replace(tzinfo=None)
# Ids of items that the CA has not seen, in rising order. A list may have such: they are still on their way.
IDS = [bytes([number]) * 16 for number in range(1, 5)]


class ToAuthority(Cases):
    """The cases of a message that one authority signs and seals to the other."""

    def __init__(self, name: str, kind: str, sender: str, recipient: str) -> None:
        super().__init__("p256")
        self.type_name = name
        self.kind = kind
        self.sender = sender
        self.recipient = recipient
        self.sound = decode(f"Signed{name}", read(self.folder / f"contents/{name.lower()}.der"))

    def signed(self, content: Any, signer: str | None = None, kind: str | None = None) -> Any:
        message = signature_input(kind or self.kind, f"{self.type_name}Content", content)
        return {"content": content, "signature": self.sign(f"{signer or self.sender}/signing.key", message)}

    def message(self, signed: Any, recipient: str | None = None, context: str | None = None) -> bytes:
        envelope = self.seal_to(recipient or self.recipient, encode(f"Signed{self.type_name}", signed), context or self.kind)
        return encode(self.type_name, {"type": self.kind, "version": 0, "body": envelope})

    def changed(self, **fields: Any) -> bytes:
        """The message, signed and sealed again with these fields. One that is None is left out."""
        content = {name: value for name, value in {**self.sound["content"], **fields}.items() if value is not None}
        return self.message(self.signed(content))

    def common_faults(self, other_kind: str, **alteration: Any) -> None:
        """`alteration` is a change to the content that would be sound if it were signed."""
        content = self.sound["content"]
        self.refuse(self.reframed(type=other_kind), "unreadable", "its type is that of another message")
        self.refuse(self.message(self.sound, recipient=self.sender), "cannot-open", f"it is sealed to the {self.sender.upper()}")
        self.refuse(self.message(self.sound, context=other_kind), "cannot-open", "the envelope has the context of another type")
        self.refuse(self.message({**self.sound, "content": {**content, **alteration}}), "bad-signature", "the content was changed after signing")
        self.refuse(self.message(self.signed(content, signer=self.recipient)), "bad-signature", f"the {self.recipient.upper()} signed it")
        self.refuse(self.message(self.signed(content, kind=other_kind)), "bad-signature", "the signature is bound to another type")
        self.refuse(self.changed(recipient=bytes(32)), "other-recipient", "it was signed for another recipient")


def traces() -> list[dict[str, Any]]:
    cases = ToAuthority("Trace", TRACE, sender="ca", recipient="ra")
    cases.sealed("trace", "messages/trace.pem", "the CA's trace")
    cases.common_faults(REVOCATION, item=IDS[0])
    cases.refuse(cases.changed(item=bytes(15)), "invalid", "the CA signed it, but the item's id is a byte short")
    return cases.cases


def batch(parts: list[bytes], content: str = "revocations", count: int | None = None) -> bytes:
    body = {"content": content, "id": bytes(16), "count": len(parts) if count is None else count}
    return encode("BatchHeader", {"type": BATCH_HEADER, "version": 0, "body": body}) + b"".join(parts)


def second_before(time: datetime) -> str:
    return f"{time - timedelta(seconds=1):%Y-%m-%dT%H:%M:%SZ}"


def single_lists(cases: ToAuthority) -> None:
    content = cases.sound["content"]
    extent = content["extent"]
    cases.sealed("list", "messages/revocation.pem", "the RA's answer to the trace, once more")
    cases.common_faults(ITEM, extent={**extent, "from": NOW})
    cases.refuse(cases.changed(signer=bytes(32)), "unknown-ra", "it names an unknown RA")
    # The CA's own certificate starts earlier, so only the RA's is not valid then.
    ra_start = content_of(cases.folder / "ra/ra.pub")["chain"][0]["body"]["validity"]["notBefore"][1]
    cases.refuse(cases.original, "ra", "the RA's certificate starts in a second", time=second_before(ra_start))
    cases.refuse(cases.changed(traced=IDS[0]), "not-traced", "it answers a trace that the CA never sent")
    one_more = sorted([*content["items"], IDS[0]])
    cases.refuse(cases.changed(items=one_more, extent={**extent, "total": 2}), "trace-answered", "the trace has had an answer, which lacked one of these items")
    cases.refuse(cases.changed(extent={**extent, "total": 2}), "incomplete-list", "it has fewer items than its total")
    cases.refuse(cases.changed(extent={**extent, "total": 0}), "incomplete-list", "it has more items than its total")
    cases.accept_made("list", cases.changed(extent=None), "with no extent, it is the whole list")

    der = cases.accept_made("list", cases.changed(extent={**extent, "from": NOW}), "it leaves out only items that have ended")
    cases.refuse(der, "list-from-future", "it may leave out items that end in a second", time=second_before(NOW))


def long_lists(cases: ToAuthority) -> None:
    extent = {"from": NOW, "total": len(IDS)}

    def part(items: list[bytes], **fields: Any) -> bytes:
        return cases.changed(**{"traced": None, "items": items, "extent": extent, **fields})

    first = part(IDS[:2])
    second = part(IDS[2:])
    der = cases.accept_made("list", batch([first, second]), "a list in two parts, which the operator takes with no trace", untraced=True)
    cases.refuse(der, "not-traced", "it answers no trace, and the operator has not said to take it")
    for file, code, reason in [
        (batch([first, second], content="items"), "unreadable", "the header says that it is a batch of items"),
        (batch([first], count=2), "unreadable", "the file ends after the first part"),
        (batch([first]), "incomplete-list", "the second part is missing, and the header counts one"),
        (batch([]), "incomplete-list", "the batch has no parts"),
        (batch([second, first]), "incomplete-list", "the parts are not in the order of their items"),
        (batch([part(IDS[1::-1]), second]), "incomplete-list", "the items of a part are not sorted"),
        (batch([first, first]), "incomplete-list", "the first part comes again in place of the second"),
        (batch([first, part(IDS[1:3])]), "incomplete-list", "an item is in both parts"),
        (batch([first, part(IDS[2:], extent={**extent, "from": NOW - timedelta(days=1)})]), "incomplete-list", "the parts have different extents"),
        (batch([first, part(IDS[2:], traced=IDS[0])]), "incomplete-list", "only one part names a trace"),
        (batch([part(IDS[:2], extent=None), part(IDS[2:], extent=None)]), "incomplete-list", "there are two parts, and no extent"),
    ]:
        cases.refuse(file, code, reason, untraced=True)


def lists() -> list[dict[str, Any]]:
    cases = ToAuthority("Revocation", REVOCATION, sender="ra", recipient="ca")
    single_lists(cases)
    long_lists(cases)
    return cases.cases


def ban_lists() -> list[dict[str, Any]]:
    def ban_list(mark: bytes, stop: bytes) -> bytes:
        return encode("BanList", {"type": BAN_LIST, "version": 0, "body": {"bans": [{"marks": [mark], "time": NOW}], "stops": [stop]}})

    cases = Cases("p256")
    mark = sha256(b"a banned key").digest()
    stop = sha256(b"a revoked enrolment").digest()
    der = cases.accept_made("ban-list", ban_list(mark, stop), "one ban and one stop")
    cases.refuse(der[:-1], "truncated", "the last byte is missing")
    cases.refuse(cases.reframed(version=1), "unknown-version", "version 1 does not exist")
    cases.refuse(cases.reframed(type=BATCH_HEADER), "unreadable", "its type is that of a batch header")
    cases.refuse(ban_list(mark[:-1], stop), "malformed", "the mark of a ban is a byte short")
    cases.refuse(ban_list(mark, stop + b"\0"), "malformed", "the mark of a stop has a byte too many")
    return cases.cases
