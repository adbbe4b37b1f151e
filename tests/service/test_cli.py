import socket

import pytest

from tests.support.server import run_command


@pytest.mark.parametrize(
    ("url", "settings", "message"),
    [
        ("mysql://host/name", {}, "TIEPOINT_DATABASE_URL"),
        ("sqlite:///{folder}/absent/tiepoint.db", {}, "does not exist"),
        ("sqlite:///{folder}/letter.txt", {}, "not a database"),
        ("postgresql://user:secret@127.0.0.1:{port}/name", {}, "Cannot use the database"),
        ("sqlite:///{folder}/tiepoint.db", {"retention_days": "soon"}, "TIEPOINT_RETENTION_DAYS"),
    ],
)
def test_a_bad_setting_is_one_clear_line(tmp_path, url, settings, message):
    (tmp_path / "letter.txt").write_text("Dear reader, " * 100)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        refusal = run_command(url.format(folder=tmp_path, port=deaf.getsockname()[1]), "migrate", **settings)
    assert (refusal.returncode, refusal.stderr.count("\n")) == (1, 1)
    assert message in refusal.stderr
    assert "secret" not in refusal.stderr


def test_a_port_in_use_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        refusal = run_command(f"sqlite:///{tmp_path}/tiepoint.db", "serve", "--port", str(port))
    assert refusal.returncode == 1
    assert f"Cannot listen on 127.0.0.1:{port}" in refusal.stderr


def test_an_unknown_key_is_not_revoked(tmp_path):
    refusal = run_command(f"sqlite:///{tmp_path}/tiepoint.db", "keys", "revoke", "absent")
    assert (refusal.returncode, refusal.stdout) == (1, "")
