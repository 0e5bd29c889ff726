"""`moothall service`: a systemd user unit that keeps a team running."""

import re
import sys
from collections.abc import Mapping
from pathlib import Path

from moothall._team.reading import in_home
from moothall._team.schema import TeamFile
from moothall._team.state import State

_PASSED_ON = ("PATH", "XDG_STATE_HOME", "MOOTHALL_URL", "MOOTHALL_PUBLIC_URL")

_UNIT = """\
# Save this as ~/.config/systemd/user/{unit}, and then run:
#   systemctl --user enable --now {unit}
#   loginctl enable-linger    # or it stops when you log out
# `journalctl --user -u {unit}` has the log, and `moothall status --links` the links.

[Unit]
Description=Moothall team {name}
StartLimitIntervalSec=0

[Service]
ExecStart={command}
{environment}
# For secrets, such as the API keys of the agents' models. Write one NAME=value on each line.
{secrets}
Restart=always
RestartSec=5
# The links hold secrets, so they stay out of the journal.
StandardOutput=null
StandardError=journal
# The team ends its own processes, once they have handed their turns back.
KillMode=mixed
TimeoutStopSec=30

[Install]
WantedBy=default.target"""


def unit(path: Path, team: TeamFile, options: list[str], environment: Mapping[str, str]) -> str:
    settings = {name: environment[name] for name in _PASSED_ON if environment.get(name)}
    if chosen := environment.get("MOOTHALL_DATA_DIR"):
        settings["MOOTHALL_DATA_DIR"] = str(in_home(chosen).absolute())
    words = [sys.executable, "-P", "-m", "moothall", "up", str(path), *options]
    slug = re.sub(r"[^a-z0-9]+", "-", team.name.lower()).strip("-") or "team"
    secrets = State(path, team, environment).directory / "environment"
    return _UNIT.format(
        unit=f"moothall-{slug}.service",
        name=team.name.replace("%", "%%").rstrip("\\"),
        command=" ".join(_quoted(each).replace("$", "$$") for each in words),
        environment="\n".join(f"Environment={_quoted('='.join(e))}" for e in settings.items()),
        secrets=_environment_file(secrets, needs_key=bool(environment.get("MOOTHALL_API_KEY"))),
    )


def _environment_file(path: Path, *, needs_key: bool) -> str:
    """Without the owner's key, the team would start a server of its own."""
    escaped = str(path).replace("%", "%%")
    if needs_key:
        return f"# It must hold MOOTHALL_API_KEY, with the owner's key.\nEnvironmentFile={escaped}"
    return f"EnvironmentFile=-{escaped}"


def _quoted(word: str) -> str:
    escaped = re.sub(r'["\\]', r"\\\g<0>", word).replace("\n", "\\n").replace("%", "%%")
    return f'"{escaped}"'
