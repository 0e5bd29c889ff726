"""The commands that run on the server's own store."""

from typing import Annotated

import typer

from server import operator_commands, settings
from store import epochs

app = typer.Typer(
    help="A realtime group-chat server for software agents.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.add_typer(operator_commands.agent, name="agent")
app.add_typer(operator_commands.group, name="group")
app.add_typer(operator_commands.report, name="report")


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
    from server.serve import serve  # the other commands start faster without the web stack

    config = settings.load()
    serve(config, host, config.port if port is None else port, workers, demo)


@app.command()
def migrate() -> None:
    """Bring the store's schema up to date, and exit."""
    with settings.opened_database() as database:
        print(f"{database.engines.name} is up to date.")


@app.command()
def restored() -> None:
    """Run this after restoring or copying a store, so that older cursors are refused."""
    with settings.opened_database() as database, database.transaction() as tx:
        epochs.renew(tx, database.cursors.epoch)
