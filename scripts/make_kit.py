"""Writes testdata/manifest.json and testdata/kit, from the runs of the three parties in testdata.

Usage: make_kit.py [SUITE | filters ...]    With any named, the cases of the others stay as they are.
"""

import json
import sys
from typing import Any

from kit.encoding import DATA
from kit.make.cases import FOLDERS, TIME
from kit.make.filters import filters
from kit.make.suites import Suite


def lines(cases: list[dict[str, Any]]) -> str:
    return ",\n".join(f"  {json.dumps({name: value for name, value in case.items() if value != []})}" for case in cases)


def main(names: list[str]) -> None:
    (DATA / "kit").mkdir(exist_ok=True)
    cases = []
    for suite in map(Suite, FOLDERS):
        if suite.name in names:
            for add in [suite.public_keys, suite.private_keys, suite.seeds, suite.certificates, suite.messages]:
                add()
        else:
            suite.cases = [case for case in json.loads((DATA / "manifest.json").read_text())["cases"] if case["suite"] == suite.name]
        cases += suite.cases
    of_filters = filters() if "filters" in names else json.loads((DATA / "manifest.json").read_text())["filters"]
    head = f'"version": 0, "time": "{TIME}",\n "suites": {json.dumps(FOLDERS)}'
    (DATA / "manifest.json").write_text(f'{{{head},\n "cases": [\n{lines(cases)}\n],\n "filters": [\n{lines(of_filters)}\n]}}\n')


if __name__ == "__main__":
    main(sys.argv[1:] or [*FOLDERS, "filters"])
