"""The `moothall` command. It loads only what the subcommand needs, to start sooner."""

import gc
import sys

_CLIENT = (
    "init",
    "up",
    "status",
    "service",
    "send",
    "tail",
    "history",
    "conversations",
    "download",
    "turns",
    "run",
    "wait",
    "mcp",
    "mcp-config",
)


def main() -> None:
    subcommand = sys.argv[1] if len(sys.argv) > 1 else "--help"
    if subcommand == "--version":
        from server.version import version_line

        print(version_line())
    elif subcommand in _CLIENT:
        from moothall._terminal import commands

        commands.main()
    else:
        _run_on_store(lists_commands=subcommand.startswith("-"))


def _run_on_store(*, lists_commands: bool) -> None:
    gc.disable()  # what the imports make stays, and scanning it again and again slows the start
    from server.commands.serving import app
    from server.settings import BadSetting
    from store.errors import CannotOpen, Refusal

    gc.freeze()
    gc.enable()
    if lists_commands:
        from moothall._terminal import commands

        app.add_typer(commands.app)
    try:
        app()
    except (BadSetting, CannotOpen, Refusal) as error:
        sys.exit(f"moothall: {error}")


if __name__ == "__main__":  # as `moothall up` starts its server
    main()
