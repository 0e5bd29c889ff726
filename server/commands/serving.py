"""The commands that run on the server's own store."""

from pathlib import Path
from typing import Annotated

import typer

from moothall._common.help_text import Commands
from server import settings
from server.commands import administration, doctor, teams
from server.settings import BadSetting, Settings
from server.version import version_line
from store.db.data_dir import FILES_DIRECTORY
from store.errors import CannotOpen
from store.journal import epochs
from store.upkeep import backups
from store.upkeep.to_postgres import to_postgres

app = Commands("A realtime group-chat server for software agents.")
app.add_typer(administration.agent, name="agent")
app.add_typer(teams.team, name="team")
app.add_typer(administration.group, name="group")
app.add_typer(administration.report, name="report")


Directory = Annotated[Path, typer.Argument(metavar="DIR")]


def _print_version(wanted: bool) -> None:
    if wanted:
        print(version_line())
        raise typer.Exit


@app.callback()
def _options(
    _version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, help="Print the version and exit."),
    ] = False,
) -> None:
    pass


@app.command()
def serve(
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="The address to listen on.")
    ] = "127.0.0.1",
    port: Annotated[
        int | None,
        typer.Option(metavar="NUMBER", min=0, max=65535, help="By default $PORT, or else 8000."),
    ] = None,
    workers: Annotated[
        int, typer.Option(metavar="COUNT", min=1, help="Processes. More than one needs REDIS_URL.")
    ] = 1,
    demo: Annotated[
        bool,
        typer.Option("--demo", help="On an empty store, create a person, an agent and a group."),
    ] = False,
) -> None:
    """Migrate the store and run the server."""
    from server.process.serve import serve  # the other commands start faster without the web stack

    config = settings.load()
    serve(config, host, config.port if port is None else port, workers, demo)


app.command()(doctor.doctor)


@app.command()
def migrate() -> None:
    """Bring the store's schema up to date, and exit."""
    with settings.opened_database(may_be_new=True) as database:
        print(f"{database.engines.name} is up to date.")


@app.command()
def backup(directory: Directory) -> None:
    """Copy a SQLite store and its files into a new directory. The server may be running."""
    config = _on_sqlite("pg_dump")
    _copy(config.data_dir, directory, with_files=not config.s3_url)


@app.command()
def restore(directory: Directory) -> None:
    """Copy a backup into MOOTHALL_DATA_DIR. That must be new or empty."""
    config = _on_sqlite("pg_restore, and then `moothall restored`")
    _copy(directory, config.data_dir, with_files=(directory / FILES_DIRECTORY).is_dir())


@app.command()
def compact() -> None:
    """Shrink the SQLite file to what is in use. Stop the server first."""
    freed = backups.compact(_on_sqlite("its own VACUUM").data_dir)
    print(f"Gave back {max(freed, 0) / 1e6:.1f} MB.")


@app.command()
def move_to_postgres() -> None:
    """Copy the SQLite store into PostgreSQL. DATABASE_URL must name an empty database."""
    config = settings.load()
    if not config.database_url:
        raise BadSetting("DATABASE_URL: must name the PostgreSQL database to move into")
    with settings.opened_database() as database:
        count = to_postgres(config.data_dir, database)
        print(f"Copied the store, with {count} messages, into {database.engines.name}.")


@app.command()
def restored() -> None:
    """Refuse older cursors. Run this after restoring a store by other means."""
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
