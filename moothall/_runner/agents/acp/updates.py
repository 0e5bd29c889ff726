"""What an agent reports in `session/update`, passed on to the turn that it belongs to."""

import asyncio
from contextlib import suppress
from pathlib import Path

from acp import schema
from pydantic import ValidationError

from moothall._client.transport import Json
from moothall._runner.agents.acp import choices, content, tool_calls
from moothall._runner.agents.acp.choices import Choice
from moothall._runner.agents.acp.saved import SavedFile
from moothall._runner.agents.acp.tool_calls import ToolCall, ToolCalls
from moothall._runner.agents.agent import MAX_REPLY_BYTES, Events

MAX_COMMANDS = 200

_MAX_USD = 1_000_000  # that the server takes


class Updates:
    """Of one process. With no turn, as during a load's replay, they only change what is offered."""

    def __init__(self, saved: SavedFile, directory: Path) -> None:
        self.choices: dict[str, Choice] = {}
        self.commands: dict[str, str] = {}  # each with its description
        self.has_listed_commands, self.has_begun_work = asyncio.Event(), asyncio.Event()
        self.count = 0
        self.turn: Events | None = None
        self.is_late = False  # the turn is over, but what the agent still writes is posted
        self.size = 0  # of the turn's reply
        self._saved, self._directory = saved, directory
        self._payer: Events | None = None  # the last turn, which may still be stopping
        self._calls, self._message_id, self._is_apart = ToolCalls(), "", False

    def listen(self, turn: Events) -> None:
        self.turn, self.is_late, self.size = turn, False, 0
        self._calls, self._message_id, self._is_apart = ToolCalls(), "", False
        self._payer = turn
        if self._saved.value.unbilled_usd:
            self._bill()

    def asked_about(self, update: Json, *, was_cut: bool) -> ToolCall:
        self._is_apart = True  # the next text begins a paragraph
        self.has_begun_work.set()
        return self._calls.asked_about(tool_calls.parse(update), was_cut=was_cut)

    def take(self, update: Json, *, was_cut: bool) -> None:
        self.count += 1
        with suppress(ValidationError):
            self._note_offers(update)
            if update.get("sessionUpdate") == "usage_update":
                self._note_cost(update.get("cost"))
            elif self.turn:
                self._pass_on(self.turn, update, was_cut)

    def _note_offers(self, update: Json) -> None:
        match update:
            case {"sessionUpdate": "available_commands_update"}:
                listed = schema.AvailableCommandsUpdate.model_validate(update).available_commands
                self.commands = {
                    each.name.removeprefix("/"): each.description for each in listed[:MAX_COMMANDS]
                }
                self.has_listed_commands.set()
            case {"sessionUpdate": "config_option_update"}:
                self.choices |= choices.offered_in(update)
            case {"sessionUpdate": "current_mode_update", "currentModeId": str(mode)}:
                if "mode" in self.choices:
                    self.choices["mode"].current = mode

    def _pass_on(self, turn: Events, update: Json, was_cut: bool) -> None:
        match kind := update.get("sessionUpdate"):
            case "agent_message_chunk":
                self._write(turn, schema.AgentMessageChunk.model_validate(update))
            case "agent_thought_chunk":
                turn.think(content.as_text(schema.AgentThoughtChunk.model_validate(update).content))
            case "tool_call" | "tool_call_update":
                call, is_start = tool_calls.parse(update), kind == "tool_call"
                self._is_apart |= is_start
                turn.report_tool(self._calls.report(call, is_start=is_start, was_cut=was_cut))
            case "plan":
                entries = schema.AgentPlanUpdate.model_validate(update).entries
                named = {"content", "priority", "status"}
                turn.show_plan([each.model_dump(include=named) for each in entries])
            case _:
                return
        self.has_begun_work.set()

    def _write(self, turn: Events, chunk: schema.AgentMessageChunk) -> None:
        if file := content.as_file(chunk.content, self._directory):
            turn.attach(file)
            return
        text, is_text = content.as_text(chunk.content), chunk.content.type == "text"
        message_id = chunk.message_id or self._message_id
        self._is_apart |= bool(self._message_id) and message_id != self._message_id
        self._message_id = message_id
        self.size += len(text.encode(errors="replace"))
        if self.size > MAX_REPLY_BYTES or not text:
            return
        if self._is_apart or not is_text:
            turn.start_paragraph()
        self._is_apart = not is_text
        turn.write(text)

    def _note_cost(self, cost: object) -> None:
        """It is the session's running total."""
        match cost:
            case {"amount": float(total) | int(total), "currency": "USD" | "usd"}:
                saved = self._saved.value
                if not 0 <= total < _MAX_USD:
                    return
                if total < saved.total_usd:  # a new process has begun to count from nothing
                    saved.total_usd = 0 if self._payer else total
                saved.unbilled_usd += total - saved.total_usd
                saved.total_usd = total
                self._bill()

    def _bill(self) -> None:
        """What comes too late for one turn counts for the next."""
        saved = self._saved.value
        if self._payer and self._payer.add_usage(cost_usd=saved.unbilled_usd):
            saved.unbilled_usd = 0
        self._saved.save()
