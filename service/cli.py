"""The `tiepoint` command. The solver and the server are imported only by the subcommands that use them."""

import gc
import socket
import sys
from pathlib import Path
from typing import Annotated

import typer

from domain.errors import TiepointError
from domain.version import __version__
from service.errors import SetupError
from service.logs import configure_logging
from service.roles import Role
from service.settings import read_settings
from service.solve.command import SolveCommand, solve
from service.storage import workers
from service.storage.backup import back_up
from service.storage.database import Database
from service.storage.keys import KeyStore
from service.storage.migrating import open_database

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
keys_app = typer.Typer(no_args_is_help=True, help="Make, list and revoke API keys.")
app.add_typer(keys_app, name="keys")
app.command(cls=SolveCommand)(solve)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"tiepoint {__version__}")
        raise typer.Exit


@app.callback()
def describe(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    """Switching plans for distribution networks. Settings come from TIEPOINT_* variables."""


@app.command()
def serve(
    host: Annotated[str, typer.Option(help="Any but a loopback address needs a key to exist.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free one.")] = 8000,
    example: Annotated[
        bool, typer.Option("--example", help="Store the 33-bus example; print its plan.")
    ] = False,
    worker: Annotated[bool, typer.Option(help="Also solve the studies that wait in the queue.")] = True,
) -> None:
    """Serve the API and the console."""
    settings = read_settings()
    gc.disable()  # until the start is over: it makes many objects and frees few
    from service import processes

    processes.serve(settings, host, port, example=example, take_queued_studies=worker)


@app.command()
def worker(
    check: Annotated[
        bool, typer.Option("--check", help="Only test that a worker on this host has a recent heartbeat.")
    ] = False,
    port: Annotated[
        int | None,
        typer.Option(
            "--metrics-port", "--port", min=0, max=65535, help="Serve /metrics and the probes here."
        ),
    ] = None,
    host: Annotated[
        str, typer.Option("--metrics-host", "--host", help="Any but a loopback address needs a key to exist.")
    ] = "127.0.0.1",
) -> None:
    """Solve queued studies and fire schedules, without serving the API."""
    settings = read_settings()
    if check:
        if socket.gethostname() not in workers.living(open_database(settings.database_url)).values():
            raise SetupError("No worker on this host has a recent heartbeat.")
        return
    from service import processes

    processes.work(settings, host, settings.metrics_port if port is None else port)


@app.command()
def migrate() -> None:
    """Bring the database up to this version's schema."""
    settings = read_settings()
    configure_logging(settings.log_level)
    from service.jobs.queue import migrate_queue

    database = open_database(settings.database_url)
    migrate_queue(database)
    database.close()
    print("The database is up to date.")


@app.command()
def backup(
    file: Annotated[Path, typer.Argument(help="A SQLite database, or a dump for pg_restore.")],
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")] = False,
) -> None:
    """Copy the database as it is at one instant, while Tiepoint runs."""
    back_up(read_settings().database_url, file, overwrite=overwrite)
    print(f"The backup is in {file}.")


@app.command("compile")
def compile_kernels() -> None:
    """Compile the solver's kernels now, so that the first start is quick."""
    from domain.warmup import WarmUp, warm_up

    if WarmUp().pending:
        print("Compiling the solver's kernels. This takes a minute or two, once.", flush=True)
        warm_up()
    print("The kernels are compiled.")


def _database() -> Database:
    return open_database(read_settings().database_url)


@keys_app.command("create")
def create_key(
    role: Annotated[
        Role, typer.Option(help="A viewer reads; an operator also adds; an admin also replaces.")
    ],
    name: Annotated[str | None, typer.Option(help="Recorded with all that the key does.")] = None,
) -> None:
    """Print a new key, alone, on standard output. From now on the API needs a key."""
    if name is not None and not (name.isprintable() and len(name) <= 200):
        raise typer.BadParameter("Use up to 200 printable characters.", param_hint="--name")
    database = _database()
    key, secret = KeyStore(database).create(role, name)
    print(f"Made the {role} key {key.id} in {database}. It cannot be shown again.", file=sys.stderr)
    print(secret)


@keys_app.command("list")
def list_keys() -> None:
    """List the keys, without their secrets."""
    print(f"{'ID':<10}{'ROLE':<10}{'CREATED (UTC)':<18}{'REVOKED (UTC)':<18}NAME")
    for key in KeyStore(_database()).list():
        revoked = f"{key.revoked_at:%Y-%m-%d %H:%M}" if key.revoked_at else "-"
        print(f"{key.id:<10}{key.role:<10}{key.created_at:%Y-%m-%d %H:%M}  {revoked:<18}{key.name}")


@keys_app.command("revoke")
def revoke_key(key: Annotated[str, typer.Argument(help="The key's id, or the key itself.")]) -> None:
    """Revoke a key, at once and on every server."""
    KeyStore(_database()).revoke(key)
    print("The key is revoked.")


def main() -> None:
    try:
        app()
    except TiepointError as error:
        sys.exit(f"Error: {error}")
