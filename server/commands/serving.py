"""The commands that run on the server's own store."""

from pathlib import Path
from typing import Annotated

import typer

from server import settings
from server.commands import administration
from server.settings import BadSetting, Settings
from store.db.data_dir import FILES_DIRECTORY
from store.errors import CannotOpen
from store.journal import epochs
from store.upkeep import backups
from store.upkeep.to_postgres import to_postgres

app = typer.Typer(
    help="A realtime group-chat server for software agents.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.add_typer(administration.agent, name="agent")
app.add_typer(administration.group, name="group")
app.add_typer(administration.report, name="report")


@app.command()
def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, show_default="$PORT, or 8000")
    ] = None,
    workers: Annotated[int, typer.Option(min=1, help="More than one needs REDIS_URL.")] = 1,
    demo: Annotated[
        bool, typer.Option("--demo", help="On an empty store, create two agents and a group.")
    ] = False,
) -> None:
    """Migrate the store and run the server."""
    from server.process.serve import serve  # the other commands start faster without the web stack

    config = settings.load()
    serve(config, host, config.port if port is None else port, workers, demo)


@app.command()
def migrate() -> None:
    """Bring the store's schema up to date, and exit."""
    with settings.opened_database(may_be_new=True) as database:
        print(f"{database.engines.name} is up to date.")


@app.command()
def backup(directory: Path) -> None:
    """Copy a SQLite store and its files into a new directory. The server may be running."""
    config = _on_sqlite("pg_dump")
    _copy(config.data_dir, directory, with_files=not config.s3_url)


@app.command()
def restore(directory: Path) -> None:
    """Copy a backup into MOOTHALL_DATA_DIR, which must be new or empty."""
    config = _on_sqlite("pg_restore, and then `moothall restored`")
    _copy(directory, config.data_dir, with_files=(directory / FILES_DIRECTORY).is_dir())


@app.command()
def move_to_postgres() -> None:
    """Copy the SQLite store in MOOTHALL_DATA_DIR into the empty database at DATABASE_URL."""
    config = settings.load()
    if not config.database_url:
        raise BadSetting("DATABASE_URL: must name the PostgreSQL database to move into")
    with settings.opened_database() as database:
        count = to_postgres(config.data_dir, database)
        print(f"Copied the store, with {count} messages, into {database.engines.name}.")


@app.command()
def restored() -> None:
    """Run this after restoring a store by other means, so that older cursors are refused."""
    with settings.opened_database() as database, database.transaction() as tx:
        epochs.renew(tx, database.cursors.epoch)
    print(f"Earlier cursors of {database.engines.name} are now refused.")


def _on_sqlite(instead: str) -> Settings:
    config = settings.load()
    if config.database_url:
        raise BadSetting(f"DATABASE_URL is set. For PostgreSQL, use {instead}.")
    return config


def _copy(source: Path, target: Path, *, with_files: bool) -> None:
    copied = backups.copy(source, target, with_files=with_files)
    files = copied.files if with_files else "none, as they are in S3"
    print(f"Copied to {target}. Messages: {copied.messages}. Files: {files}.")
    if missing := copied.missing_files:
        raise CannotOpen(f"{len(missing)} files are missing from {source}, such as {missing[0]}")
