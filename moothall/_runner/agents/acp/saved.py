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
    replaces_a_lost_one: bool = False
    total_usd: float = 0  # its running total, as last reported
    unbilled_usd: float = 0  # what no turn has counted yet
    chosen: dict[str, str] = {}  # the owner's `model` and `mode`

    def lost(self) -> "Saved":
        """What a new session takes over, if this one cannot be brought back."""
        was_used = self.replaces_a_lost_one or self.seen_seq > 0
        return Saved(
            replaces_a_lost_one=was_used, unbilled_usd=self.unbilled_usd, chosen=self.chosen
        )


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
        """All but a cost that is still to be counted."""
        self.reload()
        self.value = Saved(unbilled_usd=self.value.unbilled_usd)
        if self.value.unbilled_usd:
            self.save()
        elif self._path and not self._has_failed:
            with suppress(FileNotFoundError, NotADirectoryError):
                self._path.unlink()
