"""After `mutmut run`: prints the score, and fails unless the survivors are those listed."""

import subprocess
import sys
from pathlib import Path

import yaml
from mutmut.mutation.diff_apply import get_diff_for_mutant

LISTED = Path(__file__).parent / "safety" / "equivalent_mutants.yaml"


def changed_line(diff):
    added = [line for line in diff.splitlines()[2:] if line.startswith("+")]
    return " ".join(line[1:].strip() for line in added)


def main():
    command = [Path(sys.executable).with_name("mutmut"), "results", "--all", "true"]
    lines = subprocess.check_output(command, text=True).splitlines()
    results = [line.strip().split(": ") for line in lines]
    diffs = [get_diff_for_mutant(name) for name, status in results if status != "killed"]
    equivalent = {line for group in yaml.safe_load(LISTED.read_text()).values() for line in group}
    unexplained = [diff for diff in diffs if changed_line(diff) not in equivalent]
    stale = equivalent - {changed_line(diff) for diff in diffs}
    for diff in unexplained:
        print(diff, end="\n\n")
    for line in sorted(stale):
        print(f"listed in {LISTED.name}, but no survivor: {line}")
    print(
        f"{len(results) - len(diffs)} of {len(results)} mutants were killed, "
        f"{len(diffs) - len(unexplained)} are equivalent, and {len(unexplained)} need a test"
    )
    return 1 if unexplained or stale else 0


if __name__ == "__main__":
    sys.exit(main())
