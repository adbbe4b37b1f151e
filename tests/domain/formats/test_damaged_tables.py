"""Whatever is done to a set of tables, the import gives a network or a refusal, and never crashes."""

import random
import re

import pytest

from domain import InvalidInputError
from tests.domain.formats import test_other_peoples_tables, test_public_layouts
from tests.support.small_tables import imported

LAYOUTS = [*test_other_peoples_tables.LAYOUTS.values(), *test_public_layouts.LAYOUTS.values()]
ODD_CELLS = ("", "0", "-1", "1e308", "nan", "*", "open", "slack", "1,5", "1+2j", "1-2", "kv", "type", "r_pu")


def damaged(texts, rng):
    texts = {name: re.split(r"([,;\n])", text) for name, text in texts.items()}
    everything = [cell for cells in texts.values() for cell in cells]
    for _ in range(rng.randint(1, 3)):
        cells = rng.choice(list(texts.values()))
        cells[rng.randrange(len(cells))] = rng.choice(rng.choice((ODD_CELLS, everything)))
    other = rng.choice(list(rng.choice(LAYOUTS)[0].items()))
    return {name: "".join(cells) for name, cells in texts.items()} | dict([other] * (rng.random() < 0.2))


@pytest.mark.parametrize("seed", range(3))
def test_damage_is_refused_or_read(seed):
    rng, refused = random.Random(seed), 0
    for _ in range(200):
        texts, options = rng.choice(LAYOUTS)
        try:
            assert imported(damaged(texts, rng), **options).network.sources
        except InvalidInputError as refusal:
            refused += all(defect.message for defect in refusal.defects)
    assert 0 < refused < 200
