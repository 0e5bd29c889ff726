"""What is said to an open session in one turn: a command, or a prompt and what must follow it."""

import asyncio
from contextlib import suppress
from typing import Any

import acp
from acp import schema

from moothall._runner.agents import prompt
from moothall._runner.agents.acp import commands, content, opening, tools
from moothall._runner.agents.acp.live import LiveSession
from moothall._runner.agents.acp.permissions import Permissions
from moothall._runner.agents.acp.saved import SavedFile
from moothall._runner.agents.agent import MAX_REPLY_BYTES, Events, FinalFailure
from moothall._runner.agents.options import Options
from moothall._runner.audience import QUICK_COMMANDS
from moothall._runner.markdown import as_code
from moothall._runner.turn import TurnFailed

_LISTING_SECONDS = 1  # for an agent that has just started to list its commands
_STOP_REASONS = {
    "max_tokens": "reached its limit of tokens",
    "max_turn_requests": "reached its limit of requests to the model",
    "refusal": "refused to go on",
}
_INTERRUPTED = (
    "A message that starts with /now interrupted your work on the requests before it. Do what it "
    "says first, and go on with the others only if they still make sense."
)
_GO_ON = f"Go on with that in mind. If you have nothing to add, write only {prompt.PASS}."
_LOST = "The earlier session could not be brought back. The new one was given {} recent messages"
_CAUGHT_UP = "The agent was also given {} earlier messages that its session may not remember"


class Dialogue:
    def __init__(
        self,
        live: LiveSession,
        turn: Events,
        saved: SavedFile,
        permissions: Permissions,
        options: Options,
    ) -> None:
        self._live, self._updates, self._turn = live, live.updates, turn
        self._saved, self._permissions, self._options = saved, permissions, options

    async def run(self) -> None:
        typed, arguments = self._turn.chat.command
        self._updates.turn = None
        if typed.lower() in QUICK_COMMANDS:
            self._turn.write(await self._answer_to(typed.lower(), arguments))
        elif typed and (name := await self._agents_name_for(typed)):
            await self._converse([_text(f"/{name} {arguments}".strip())])
            if not self._updates.size:
                self._turn.write(f"I have run `/{name}`.")
        else:
            await self._converse(await self._blocks())
            self._saved.value.seen_seq = self._turn.prompt["messages"][-1]["seq"]
            self._saved.save()

    async def _converse(self, blocks: list[Any]) -> None:
        self._updates.listen(self._turn)
        reason = await self._prompt(blocks)
        while self._permissions.has_unheard_denial and reason in ("end_turn", "cancelled"):
            reasons = _text("\n\n".join([*self._permissions.take_reasons(), _GO_ON]))
            # An agent may forget a prompt that was cancelled.
            again = blocks if reason == "cancelled" else []
            self._turn.start_addition()
            self._turn.note("The agent was told the reason for the denial")
            reason = await self._prompt([*again, reasons])
        self._conclude(reason)

    async def _prompt(self, blocks: list[Any]) -> str:
        if (reason := await self._live.prompt(blocks, self._turn)) != "cancelled":
            self._permissions.note_heard()
        return reason

    def _conclude(self, reason: str) -> None:
        if self._updates.size > MAX_REPLY_BYTES:
            raise FinalFailure(f"the agent wrote more than {MAX_REPLY_BYTES // 2**20} MiB")
        self._updates.is_late = True
        if reason == "end_turn":
            return
        self._updates.turn, why = None, _STOP_REASONS.get(reason, f"stopped early ({reason:.50})")
        if not self._updates.size:
            raise (TurnFailed if reason == "cancelled" else FinalFailure)(f"the agent {why}")
        self._turn.write(f"\n\n(This may be incomplete: the agent {why}.)")

    async def _blocks(self) -> list[Any]:
        turn, seen_seq = self._turn, self._saved.value.seen_seq
        missed = await turn.chat.missed_since(seen_seq)
        if self._saved.value.replaces_a_lost_one and not seen_seq:
            turn.note(_LOST.format(len(missed)))
        elif missed:
            turn.note(_CAUGHT_UP.format(len(missed)))
        notes = [*self._permissions.take_reasons(), *[_INTERRUPTED] * turn.chat.is_interruption]
        notes.append(tools.how_to_send_a_file(turn.conversation_id, self._options))
        can = self._live.agent.can.prompt_capabilities
        images = await turn.chat.images() if can and can.image else []
        text = _text(prompt.as_text(turn.prompt, missed=missed, notes=notes))
        return [text, *(content.image_block(*each) for each in images)]

    async def _agents_name_for(self, typed: str) -> str | None:
        names = [*await self._agents_commands(), commands.COMPACT]
        return next((each for each in names if each.lower() == typed.lower()), None)

    async def _agents_commands(self) -> dict[str, str]:
        with suppress(TimeoutError):
            await asyncio.wait_for(self._updates.has_listed_commands.wait(), _LISTING_SECONDS)
        return self._updates.commands

    async def _answer_to(self, name: str, arguments: str) -> str:
        if name == "help":
            return commands.help_text(await self._agents_commands())
        if (choice := self._updates.choices.get(name)) is None:
            return f"My agent offers no choice of {name}."
        if not arguments:
            return commands.listing(name, choice, [*choice.names])
        if len(found := choice.matching(arguments)) != 1:
            problem = f"Several {name}s match that." if found else f"I have no such {name}."
            return f"{problem} {commands.listing(name, choice, found or [*choice.names])}"
        return await self._choose(name, found[0])

    async def _choose(self, category: str, value: str) -> str:
        agent, saved = self._live.agent, self._saved.value
        try:
            await opening.choose(agent, self._updates, saved.session_id, category, value)
        except acp.RequestError as error:
            raise FinalFailure(f"the agent refused that {category}", error) from None
        saved.chosen = saved.chosen | {category: value}
        self._saved.save()
        return f"My {category} is now:\n{as_code(value)}"


def _text(text: str) -> schema.TextContentBlock:
    return schema.TextContentBlock(type="text", text=text.encode(errors="replace").decode())
