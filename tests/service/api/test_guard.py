import re

import pytest
import sqlalchemy as sa

from service.storage.tables import api_keys
from tests.support.served import answered, solved, upload
from tests.support.server import Server, create_key, run_command

OPEN_TO_ALL = {"get_health", "get_readiness"}
ADMIN_ONLY = {"replace_network", "delete_network"}


@pytest.mark.parametrize("path", ["/healthz", "/v1/networks", "/metrics", "/openapi.json"])
def test_without_keys_foreign_hosts_and_origins_are_turned_away(server, client, path):
    for host in ("tiepoint.example", "localhost.example:80", "127.0.0.1.example", "[::2]:80", "a@localhost"):
        answered(client.get(path, headers={"Host": host}), 403)
    for origin in ("https://site.example", "null", "http://127.0.0.1:1", f"{server.url}.example"):
        answered(client.get(path, headers={"Origin": origin}), 403)
    for host in (f"localhost:{server.port}", f"[::1]:{server.port}", "127.0.0.1"):
        assert client.get(path, headers={"Host": host, "Origin": f"http://{host}"}).status_code == 200


def test_without_keys_only_loopback_is_listened_on(database_url):
    refusal = run_command(database_url, "serve", "--host", "0.0.0.0", "--port", "0")
    assert refusal.returncode == 1
    assert "tiepoint keys create" in refusal.stderr


def walk_every_route(server, keys):
    paths = server.client.get("/openapi.json").json()["paths"]
    for role, key in {None: None, "forged": keys["admin"][:-1], **keys}.items():
        with server.new_client(key) as client:
            for path, methods in paths.items():
                for method, operation in methods.items():
                    name = operation["operationId"]
                    may = {"admin": True, "operator": name not in ADMIN_ONLY, "viewer": method == "get"}
                    expected = None if name in OPEN_TO_ALL or may.get(role) else 403 if role in keys else 401
                    with client.stream(method, re.sub(r"\{.*?\}", "absent", path)) as response:
                        if not (name == "follow_events" and response.is_success):  # which has no end
                            response.read()
                    if expected is None:
                        assert response.status_code in (200, 404, 422), (role, name)
                    else:
                        answered(response, expected)
                        assert (expected == 401) == ("www-authenticate" in response.headers)


def test_keys_guard_every_route_from_the_moment_that_one_exists(database):
    url = database.url.render_as_string(hide_password=False)
    with Server(url) as server:
        network = upload(server.client)
        keys = {
            role: create_key(url, role, "--name", f"{role} desk") for role in ("viewer", "operator", "admin")
        }
        walk_every_route(server, keys)

        with server.new_client(keys["operator"]) as operator:
            operator.headers["Host"] = "tiepoint.example"
            plan = solved(operator, f"{network}/reconfigurations")
            applied = answered(operator.post(f"/v1/studies/{plan['id']}/apply"), 200)["applied"]
            assert plan["created_by"] == applied["by"] == applied["key"] == "operator desk"

            listing = run_command(url, "keys", "list").stdout
            with database.read() as connection:
                stored = str(connection.execute(sa.select(api_keys)).all())
            assert not any(key[-20:] in listing + stored + server.log for key in keys.values())
            for line in listing.splitlines()[1:]:
                assert run_command(url, "keys", "revoke", line.split()[0]).returncode == 0
            answered(operator.get(network), 401)
        answered(server.client.get(network), 401)
