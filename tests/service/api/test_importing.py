"""The fields of an import, its dry run, and the way back to a workbook, on a real server."""

import json
import uuid

import pytest

from tests.support.served import answered, solved, upload

FILES = [
    (
        "files",
        ("feeder.txt", "2\t1\t0.0991736\t0.0661157\t900\t400\t5\n3\t2\t0.165289\t0.0991736\t700\t300\t5"),
    )
]
MEANINGS = dict(zip("123456", ["to_bus", "from_bus", "r_pu", "x_pu", "p_kw", "q_kvar"], strict=True))


def test_a_dry_run_stores_nothing_and_leads_to_an_import_that_works(client):
    fields = {"id": uuid.uuid4().hex, "dry_run": "true"}
    preview = answered(client.post("/v1/networks/import", files=FILES, data=fields), 200)
    assert (preview["tables"][0]["role"], "`columns`" in preview["errors"][0]["message"]) == (None, True)
    fields |= {"columns": json.dumps({"feeder.txt": MEANINGS}), "kv": 11, "base_mva": 10, "source": "1"}
    preview = answered(client.post("/v1/networks/import", files=FILES, data=fields), 200)
    assert (preview["errors"], preview["totals"]["load_kw"]) == ([], 1600)
    assert [one["meaning"] for one in preview["tables"][0]["columns"]][-3:] == ["p_kw", "q_kvar", None]
    answered(client.get(path := f"/v1/networks/{fields['id']}"), 404)
    answered(client.post("/v1/networks/import", files=FILES, data=fields | {"dry_run": "false"}), 201)
    loss_kw = solved(client, f"{path}/load-flows")["result"]["summary"]["loss_kw"]
    assert loss_kw == preview["summary"]["loss_kw"] == pytest.approx(42.318, abs=1e-3)


def test_a_caveat_outlives_a_state_update_and_is_on_the_report(client):
    table = "from,to,r_ohm,x_ohm,p_kw,q_kvar,<b>limit</b> summer\n1,2,1,1,900,400,5"
    stored = answered(
        client.post("/v1/networks/import", files={"files": ("a.csv", table)}, data={"kv": 11}), 201
    )
    answered(client.patch(f"/v1/networks/{stored['id']}/state", json={"loads": {"2": {"p_kw": 800}}}), 200)
    plan = solved(client, f"/v1/networks/{stored['id']}/reconfigurations")
    assert stored["warnings"][-1] in plan["result"]["warnings"]
    assert (
        "looks like a rating was not read: &lt;b&gt;limit"
        in client.get(f"/v1/studies/{plan['id']}/report").text
    )


def test_a_workbook_has_the_live_and_the_normal_state(client):
    path = upload(client, id=f'Süd "{uuid.uuid4().hex}"; x')
    answered(client.patch(f"{path}/state", json={"switches": {"7": {"closed": False}}}), 200)
    exported, before = client.get(f"{path}/network.xlsx"), answered(client.get(path), 200)["network"]
    assert exported.headers["content-disposition"].count('"') == 2
    client.delete(path)
    answered(client.post("/v1/networks/import", files={"files": ("a.xlsx", exported.content)}), 201)
    assert answered(client.get(path), 200)["network"] == before


def test_the_template_is_the_example(client):
    template = client.get("/v1/template.xlsx").content
    stored = answered(client.post("/v1/networks/import", files={"files": ("a.xlsx", template)}), 201)
    flow = solved(client, f"/v1/networks/{stored['id']}/load-flows")
    assert flow["result"]["summary"]["loss_kw"] == pytest.approx(202.677, abs=1e-3)
