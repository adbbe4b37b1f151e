"""No request pays for compilation: a stage's exercises run every kernel that its studies need."""

import sys

import pytest

from domain.studies import STUDY_KINDS
from domain.warmup import HOLDING_STAGE, UNBALANCED_STAGE, WarmUp
from tests.support.server import Process


@pytest.mark.parametrize("stage", WarmUp()._stages)
def test_a_stage_leaves_its_studies_no_kernel_to_compile(stage):
    done = Process("", stage, command=(sys.executable, "-m", "tests.support.one_stage")).finish()
    assert done.stdout.strip() == "True []", done.stderr


def test_every_method_of_every_kind_has_a_stage():
    methods = {
        f"{kind.name}-{method}"
        for kind in STUDY_KINDS.values()
        for method in kind.request_model.model_json_schema()["properties"]
        .get("method", {})
        .get("enum", ["auto"])
    }
    assert set(WarmUp()._stages) == {*methods, UNBALANCED_STAGE, HOLDING_STAGE}
