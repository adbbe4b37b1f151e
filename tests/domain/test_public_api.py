"""The Python API, as the manual shows it."""

import re

import domain
from tests.support.server import REPOSITORY

PAGE = (REPOSITORY / "docs/architecture.md").read_text()


def test_the_manual_lists_exactly_the_public_names_and_each_exists():
    table = PAGE[PAGE.index("| purpose | names |") : PAGE.index("Everything else is internal")]
    names = set(re.findall(r"`(\w+)`", table))
    assert names == set(domain.__all__) - {"__version__"}
    assert all(getattr(domain, name).__name__ == name for name in names)


def test_the_manuals_example_runs(capsys):
    exec(re.search(r"## From Python.*?```python\n(.*?)```", PAGE, re.DOTALL)[1], {})
    assert capsys.readouterr().out.split()[-1] == "144.5"
