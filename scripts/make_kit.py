"""Writes testdata/manifest.json and testdata/kit, from the runs of the three parties in testdata.

Usage: make_kit.py [SUITE | authorities | filters ...]    With any named, the cases of the others stay as they are.
"""

import json
import sys
from typing import Any

from kit.encoding import DATA
from kit.make.cases import FOLDERS, TIME
from kit.make.filters import filters
from kit.make.public_files import public_files
from kit.make.revocation import ban_lists, lists, traces
from kit.make.suites import Suite

GROUPS = [*FOLDERS, "authorities", "filters"]


def lines(cases: list[dict[str, Any]]) -> str:
    return ",\n".join(f"  {json.dumps({name: value for name, value in case.items() if value != []})}" for case in cases)


def of_suite(name: str) -> list[dict[str, Any]]:
    suite = Suite(name)
    for add in [suite.public_keys, suite.private_keys, suite.seeds, suite.certificates, suite.messages]:
        add()
    return suite.cases


def main(names: list[str]) -> None:
    unknown = [name for name in names if name not in GROUPS]
    if unknown:
        sys.exit(f"No cases are named {unknown[0]}; choose from {', '.join(GROUPS)}.")
    (DATA / "kit").mkdir(exist_ok=True)
    path = DATA / "manifest.json"

    def kept(section: str) -> list[dict[str, Any]]:
        return list(json.loads(path.read_text())[section])

    cases = []
    for name in FOLDERS:
        cases += of_suite(name) if name in names else [case for case in kept("cases") if case["suite"] == name]
    sections = {
        "cases": cases,
        "authorities": public_files() + traces() + lists() + ban_lists() if "authorities" in names else kept("authorities"),
        "filters": filters() if "filters" in names else kept("filters"),
    }
    head = f'"version": 0, "time": "{TIME}",\n "suites": {json.dumps(FOLDERS)}'
    body = "".join(f',\n "{name}": [\n{lines(section)}\n]' for name, section in sections.items())
    path.write_text(f"{{{head}{body}}}\n")


if __name__ == "__main__":
    main(sys.argv[1:] or GROUPS)
