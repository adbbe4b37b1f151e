"""Rebuild the papers' tables, as Markdown."""

import os
import platform

from benchmarks.common import load_cases, make_parser, unit_ms
from benchmarks.papers import errors, placement, reconfiguration

_HEAD = """# The papers' tables, rebuilt

```sh
python -m benchmarks.papers [--cases FOLDER]
```

It ran on {cores} {machine} cores with Python {python}, where a
pandapower load flow of the 33-bus network took {unit_ms:.1f} ms. Times are medians for a whole study, its
checked steps included. Seeds count from 0, and every method has its default options.
docs/published-methods.md and docs/dg-placement.md describe the methods and cite the papers.

The networks are those of Baran and Wu (`baran33`; `baran69`, with Huang's ties and ratings), of Zhang et al.
(`zhang118b`, with tie 122 from bus 62 to bus 54, which gives the Fireworks paper's losses) and, where
`--cases` has it, of Das (`das70`, with 11 ties)."""


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("--seeds", type=int, default=100, help="runs of each random method (100)")
    arguments = parser.parse_args()
    if arguments.seeds < 1:
        parser.error("--seeds must be at least 1")
    networks = {name: case.network for name, case in (load_cases(None) | load_cases(arguments.cases)).items()}
    machine = {"cores": os.cpu_count(), "machine": platform.machine(), "python": platform.python_version()}
    print(_HEAD.format(**machine, unit_ms=unit_ms()))
    reconfiguration.print_tables(networks, arguments.seeds)
    placement.print_tables(networks, max(1, arguments.seeds // 30))
    errors.print_table_of_errors(networks)


if __name__ == "__main__":
    main()
