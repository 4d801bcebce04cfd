"""Runs the test kit on a second implementation, the package `kit`, which is written from schemas/ and docs/.

It runs all the cases in testdata/manifest.json, and follows each suite from the request to the device's key.
It also reproduces testdata/vectors/mi.
It is a check of the docs: it is not constant time, and does not validate paths in general.
"""

import json

from kit.authorities import run_authorities
from kit.encoding import DATA
from kit.filters import run_filters
from kit.mi_vectors import run_expansions, run_paper
from kit.refusal import expect
from kit.suites import run_suite


def main() -> None:
    manifest = json.loads((DATA / "manifest.json").read_text())
    expect({case["suite"] for case in manifest["cases"]} == set(manifest["suites"]), "the cases are not those of the suites")
    for suite in manifest["suites"]:
        print(f"kit: {suite}: {run_suite(manifest, suite)} cases, and the request leads to the device's key")
    print(f"kit: public files, traces and lists: {run_authorities(manifest)} cases")
    print(f"kit: filters: {run_filters(manifest)} cases")
    print(f"kit: vectors/mi: the paper's {run_paper()} keys, and {run_expansions()} known answers")


if __name__ == "__main__":
    main()
