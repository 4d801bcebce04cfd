"""Running the cases of public files, traces and lists."""

from collections.abc import Callable
from typing import Any

from kit.manifest import folder_of, judge, time_of
from kit.parties import Parties
from kit.public_files import public_file, ra_file
from kit.revocation import ban_list, item_list, trace


def run_case(manifest: Any, case: Any) -> None:
    parties = Parties(folder_of(manifest, case), time_of(manifest, case))
    checks: dict[str, Callable[[bytes], Any]] = {
        "ca-file": lambda der: public_file(der, "ca"),
        "ra-file": lambda der: ra_file(der, parties.signing_key("ca")),
        "trace": lambda der: trace(parties, der),
        "list": lambda file: item_list(parties, file, case.get("untraced", False)),
        "ban-list": ban_list,
    }
    judge(case, checks[case["kind"]])


def run_authorities(manifest: Any) -> int:
    """Gives the number of cases."""
    for case in manifest["authorities"]:
        run_case(manifest, case)
    return len(manifest["authorities"])
