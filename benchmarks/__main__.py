"""Every benchmark but the papers' tables, each in a process of its own, as Markdown."""

import os
import platform
import subprocess
import sys

from benchmarks.common import make_parser

_ON_CASES = ("load_flow", "auto", "objectives", "exact", "restoration", "over_time", "unbalanced")
_ON_THEIR_OWN_NETWORKS = (
    "real_networks",
    "short_circuit",
    "time_limits",
    "growth",
    "service",
    "scada",
    "first_start",
)


def main() -> None:
    every = _ON_CASES + _ON_THEIR_OWN_NETWORKS
    parser = make_parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=every, default=every)
    arguments = parser.parse_args()
    print(f"{os.cpu_count()} {platform.machine()} cores, Python {platform.python_version()}", flush=True)
    for name in arguments.only:
        cases = ["--cases", str(arguments.cases)] if arguments.cases and name in _ON_CASES else []
        subprocess.run([sys.executable, "-m", f"benchmarks.{name}", *cases], check=True)


if __name__ == "__main__":
    main()
