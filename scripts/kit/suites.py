"""Running a suite's cases, and following its request to the device's key."""

from collections.abc import Callable
from typing import Any

from kit.encoding import key_der, read
from kit.keys import final_form, private_key, verify
from kit.manifest import folder_of, judge, time_of
from kit.parties import Parties, reply_key
from kit.refusal import expect
from kit.stream import read_seed


def run_suite(manifest: Any, suite: str) -> int:
    """Gives the number of cases."""
    cases = [case for case in manifest["cases"] if case["suite"] == suite]
    accepted = {}
    for case in cases:
        parties = Parties(folder_of(manifest, case), time_of(manifest, case))
        checks: dict[str, Callable[[bytes], Any]] = {
            "public-key": final_form,
            "private-key": private_key,
            "seed": read_seed,
            "certificate": parties.certificate,
            "request": parties.request,
            "item": parties.item,
            "delivery": parties.delivery,
        }
        result = judge(case, checks[case["kind"]])
        if case["accept"]:
            accepted[case["kind"]] = result
    follow(suite, parties, accepted)
    return len(cases)


def follow(suite: str, parties: Parties, accepted: dict[str, Any]) -> None:
    """Checks that the accepted messages are one run, which ends with the key that the device stored."""
    folder = parties.folder
    request = accepted["request"]
    item = accepted["item"]
    expect(key_der(item["cocoonKey"]) == parties.cocoon(request["order"], 0).public(), f"{suite}: the item is not the request's")
    own_key = reply_key(parties.pending(), 0)
    reply_keys = [own_key.public()] if own_key else []
    expect([key_der(key) for key in request["replyKeys"]] == reply_keys, f"{suite}: the request has other reply keys")
    expect(request["replyKeys"] == ([item["replyKey"]] if "replyKey" in item else []), f"{suite}: the item has another reply key")

    stored = private_key(read(next((folder / "device/keys").iterdir())))
    derived = accepted["delivery"]
    expect(stored.signing_secret() == derived.signing_secret(), f"{suite}: the device holds another key")
    verify(derived.final(), (folder / "message.txt").read_bytes(), (folder / "message.sig").read_bytes())
