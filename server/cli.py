"""The `moothall` command. It loads only what the subcommand needs, to start sooner."""

import sys

_CLIENT = ("send", "tail", "history", "conversations", "run", "wait", "mcp-config")


def main() -> None:
    subcommand = sys.argv[1] if len(sys.argv) > 1 else "--help"
    if subcommand in _CLIENT:
        _run_client()
    else:
        _run_on_store(lists_commands=subcommand.startswith("-"))


def _run_client() -> None:
    from server.client import commands, display
    from server.client.api import Failure

    try:
        commands.app()
    except (Failure, OSError, ImportError) as error:  # the last for a SOCKS proxy
        sys.exit(f"moothall: {display.harmless(str(error))}")


def _run_on_store(*, lists_commands: bool) -> None:
    from server.commands.serving import app
    from server.settings import BadSetting
    from store.errors import CannotOpen, Refusal

    if lists_commands:
        from server.client import commands

        app.add_typer(commands.app)
    try:
        app()
    except (BadSetting, CannotOpen, Refusal) as error:
        sys.exit(f"moothall: {error}")
