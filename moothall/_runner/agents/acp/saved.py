"""What is kept on disk to bring a session back. None of it is anything that someone wrote."""

import tempfile
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

from pydantic import BaseModel, ValidationError

from moothall._runner.log import Log


class Saved(BaseModel):
    session_id: str | None = None
    directory: str = ""  # agents find a session only where it began
    seen_seq: int = 0  # the last message that a prompt has given it
    billed_usd: float = 0  # the part of its running total that turns have reported
    chosen: dict[str, str] = {}  # the owner's `model` and `mode`


class SavedFile:
    """Without a directory, it keeps nothing beyond the runner's life."""

    def __init__(self, directory: Path | None, handle: str, conversation_id: str, log: Log) -> None:
        name = sha256(f"{handle} {conversation_id}".encode()).hexdigest()[:32]
        self._path = directory / "sessions" / f"{name}.json" if directory else None
        self._log, self._has_failed = log, False
        self.value = Saved()

    def reload(self) -> None:
        """Another runner may have had the session since."""
        if self._path and not self._has_failed:
            self.value = Saved()
            with suppress(OSError, ValidationError):
                self.value = Saved.model_validate_json(self._path.read_bytes())

    def save(self) -> None:
        if self._path is None:
            return
        folder = self._path.parent
        try:
            folder.mkdir(0o700, parents=True, exist_ok=True)
            with tempfile.NamedTemporaryFile(dir=folder, delete=False) as draft:
                draft.write(self.value.model_dump_json().encode())
            Path(draft.name).replace(self._path)
        except OSError as error:
            if not self._has_failed:
                self._log(f"sessions will end with this runner ({error}); give --state-dir")
            self._has_failed = True

    def delete(self) -> None:
        self.value = Saved()
        if self._path and not self._has_failed:
            with suppress(FileNotFoundError, NotADirectoryError):
                self._path.unlink()
