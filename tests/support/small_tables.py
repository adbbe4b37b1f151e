"""One three-bus feeder, for writing in many layouts. Its figures are pandapower's."""

import pytest

from domain import UploadedFile, import_network, run_load_flow

KV = {"kv": 11}


def files_of(texts):
    return [
        UploadedFile(name, text if isinstance(text, bytes) else text.encode()) for name, text in texts.items()
    ]


def imported(texts, **options):
    return import_network(files_of(texts), **options)


def assert_is_the_feeder(network, caveats=0):
    summary = run_load_flow(network).summary
    assert summary.loss_kw == pytest.approx(42.318, abs=2e-3)
    assert (summary.v_min_pu, summary.served_kw) == pytest.approx((0.96382, 1600), abs=1e-5)
    assert len(network.caveats) == caveats
