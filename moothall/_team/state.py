"""What is kept for a team outside its file: its keys, and perhaps its store."""

import fcntl
import os
import re
import secrets
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from hashlib import sha256
from pathlib import Path

import platformdirs
from pydantic import BaseModel, Field, ValidationError

from moothall._client.errors import Error
from moothall._team.reading import in_home
from moothall._team.schema import TeamFile

OWN_SERVER = "own"

_STATE_FILE = "team.json"


class SavedHook(BaseModel):
    id: str = ""  # empty while it is being made
    url: str = ""
    others: list[str] = []  # the hooks that had its handle before that


class OnServer(BaseModel):
    """What has been made on one server."""

    url: str = ""  # where it last ran
    owner_keys: dict[str, str] = {}  # by handle, and only for the team's own server
    group_id: str = ""
    group_request: str = ""  # the idempotency key with which the group is being made
    keys: dict[str, str] = {}
    budgeted: set[str] = set()  # the agents whose budget the file has set
    invited: set[str] = set()
    missing: set[str] = set()  # handles that the file named before anyone had them
    hooks: dict[str, SavedHook] = {}


class Saved(BaseModel):
    file: str = ""
    name: str = ""
    label: str = Field(default_factory=lambda: f"moothall up {secrets.token_hex(3)}")  # of its keys
    servers: dict[str, OnServer] = {}  # by URL


class State:
    """A folder that only its user can read. It belongs to one file, and follows it if it moves."""

    def __init__(self, path: Path, team: TeamFile, environment: Mapping[str, str]) -> None:
        chosen = environment.get("MOOTHALL_DATA_DIR")
        root = in_home(chosen).absolute() if chosen else platformdirs.user_state_path("moothall")
        file = str(path.resolve())
        self.directory = _folder_for(root / "teams", file, team.name)
        self.store = root if chosen else self.directory / "data"
        self._root, self._identity = root, {"file": file, "name": team.name}
        self.saved = _load(self.directory)

    def on(self, server: str) -> OnServer:
        return self.saved.servers.setdefault(server, OnServer())

    @contextmanager
    def locked(self) -> Iterator[None]:
        for folder in (self._root, self.directory.parent, self.directory):
            folder.mkdir(0o700, parents=True, exist_ok=True)
        with (self.directory / "lock").open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise Error("this team is running already; `moothall status` shows it") from None
            self.saved = _load(self.directory).model_copy(update=self._identity)
            self.save()
            yield

    def save(self) -> None:
        """Whole or not at all, even through a power cut."""
        draft = self.directory / f"{_STATE_FILE}.new"
        with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "wb") as file:
            file.write(self.saved.model_dump_json(indent=2).encode())
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self.directory / _STATE_FILE)


def _load(folder: Path) -> Saved:
    path = folder / _STATE_FILE
    try:
        return Saved.model_validate_json(path.read_bytes())
    except FileNotFoundError:
        return Saved()
    except ValidationError:
        raise Error(f"{path} is damaged; delete it, and new keys will be made") from None


def _folder_for(teams: Path, file: str, name: str) -> Path:
    moved = []
    for folder in sorted(each.parent for each in teams.glob(f"*/{_STATE_FILE}")):
        with suppress(Error, OSError):
            saved = _load(folder)
            if saved.file == file:
                return folder
            if saved.name == name and not Path(saved.file).exists():
                moved.append(folder)
    if len(moved) == 1:
        return moved[0]
    return _new_folder(teams, file)


def _new_folder(teams: Path, file: str) -> Path:
    """Its name follows from the file's, unless a team that has moved away has that folder."""
    words = re.sub(r"[^a-z0-9]+", "-", Path(file).parent.name.lower())[:30].strip("-")
    digest = sha256(os.fsencode(file)).hexdigest()
    for length in range(8, len(digest)):
        folder = teams / f"{words or 'team'}-{digest[:length]}"
        if not _load(folder).file:
            break
    return folder
