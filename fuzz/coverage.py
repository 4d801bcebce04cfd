"""Sums what libFuzzer prints for -print_coverage=1, on standard input, over each folder of our source."""

import re
import sys
from collections import defaultdict
from pathlib import Path

SOURCE = Path(__file__).resolve().parent.parent / "src"
FUNCTION = re.compile(rf"COVERED_FUNC: hits: (\d+) .* {re.escape(str(SOURCE))}/(\w+)(\S*:\d+)$")

if __name__ == "__main__":
    # A function is known by its place, since a generic one has a copy for each type and target.
    linked: dict[str, set[str]] = defaultdict(set)
    reached: dict[str, set[str]] = defaultdict(set)
    for line in sys.stdin:
        if match := FUNCTION.search(line):
            hits, folder, place = match.groups()
            linked[folder].add(place)
            if int(hits) > 0:
                reached[folder].add(place)
    if not linked:
        sys.exit("The input names none of our functions. Is llvm-symbolizer installed?")
    for folder in sorted(linked):
        print(f"{folder}: {len(reached[folder])} of {len(linked[folder])} functions")
