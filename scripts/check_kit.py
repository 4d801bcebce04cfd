"""A second implementation of p256, p256-mlkem, lattice-44 and filters, from schemas/, docs/formats.md and docs/filters.md alone.

It runs their cases in testdata/manifest.json, and follows each suite from the request to the device's key.
It is a check of the docs: it is not constant time, and does not validate paths in general.
"""

import json
from datetime import datetime
from typing import Any

from cryptography.hazmat.primitives import serialization

from kit.encoding import DATA, REFUSALS, key_der, read, require
from kit.filters import run_filters
from kit.keys import private_key
from kit.manifest import case_bytes
from kit.parties import Parties
from kit.public import final_form, verify
from kit.stream import seed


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
