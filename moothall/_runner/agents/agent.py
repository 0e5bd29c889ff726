"""What the runner and an agent offer each other."""

from typing import Protocol

from moothall._client import transfers
from moothall._client.models import Decision
from moothall._client.transport import Json
from moothall._runner.replies import File
from moothall._runner.turn import TurnFailed

MAX_REPLY_BYTES = transfers.MAX_BYTES


class FinalFailure(TurnFailed):
    """Trying again would change nothing."""


class Chat(Protocol):
    """What a turn can find out beyond its prompt."""

    @property
    def command(self) -> tuple[str, str]:
        """The name and the arguments, if the request is the owner's slash command."""

    @property
    def is_interruption(self) -> bool:
        """Whether a request is a `/now`."""

    async def missed_since(self, seq: int) -> list[Json]:
        """What earlier turns read and replied after that message, as a prompt's messages."""

    async def images(self) -> list[tuple[str, bytes]]:
        """Those in the prompt, each with its media type."""

    def has_listed_tools(self, label: str) -> bool: ...

    async def tell_owner(self, name: str, text: str) -> None:
        """Once for each name."""


class Events(Protocol):
    """Where an agent reports what happens in its turn."""

    conversation_id: str
    prompt: Json
    chat: Chat

    def write(self, text: str) -> None:
        """The next piece of the reply. After the turn, it is posted as a further message."""

    def start_paragraph(self) -> None:
        """If all that follows is `PASS`, what came before is not posted."""

    def start_addition(self) -> None:
        """If all that follows is `PASS`, what came before is still posted."""

    def attach(self, file: File) -> None: ...

    def think(self, text: str) -> None:
        """The next piece of a thought, which is recorded and not posted."""

    def show_plan(self, entries: list[Json]) -> None: ...

    def note(self, title: str, text: str | None = None) -> None:
        """For the turn's record."""

    def add_usage(self, **amounts: float) -> bool:
        """Any of `input_tokens`, `output_tokens` and `cost_usd`. False if it is too late."""

    def report_tool(self, tool: Json) -> None:
        """A call's `id`, and any of `title`, `input`, `diffs`, `output` and `status`."""

    async def ask(self, tool: Json) -> Decision:
        """The call may also have a `kind`, and the `session` and `warning` of `Turn.ask()`."""

    def refuse(self, tool: Json, why: str) -> None:
        """A call that the runner has denied without asking."""


class Agent(Protocol):
    async def take(self, turn: Events) -> None:
        """Raises `TurnFailed`. If it is cancelled, the agent stops working."""

    async def end_jobs(self, conversation_id: str) -> None:
        """The processes that its turns there have left behind."""

    async def end_session(self, conversation_id: str) -> None: ...

    async def close(self) -> None: ...
