"""What `moothall tail` prints for each event."""

from moothall._client.errors import Refused
from moothall._client.events import ConnectedEvent, Event, MessageEvent, MessageUpdatedEvent
from moothall._client.sync_client import Client
from moothall._terminal import display, places

_GONE = (404, 410)


class Printer:
    def __init__(
        self, chat: Client, place: str | None, *, as_json: bool, json_updates: bool
    ) -> None:
        self._chat, self._as_json, self._json_updates = chat, as_json, json_updates
        self._with_place = place is None
        self._is_wanted = places.matcher(chat, place) if place else lambda conversation_id: True

    def show(self, event: Event) -> None:
        match event:
            case ConnectedEvent():
                display.note("connected")
            case MessageEvent() if self._is_wanted(event.message.conversation_id):
                display.show(event.payload, as_json=self._as_json, with_place=self._with_place)
            case MessageUpdatedEvent() if self._is_wanted(event.conversation_id):
                self._show_change(event)

    def _show_change(self, event: MessageUpdatedEvent) -> None:
        try:
            message = self._chat.message(event.conversation_id, event.message_id).raw
        except Refused as refusal:
            if refusal.status not in _GONE:
                raise
            display.note(f"message {event.seq} in {event.conversation_id} changed, and has gone")
            return
        if not self._as_json:
            display.print_line(display.change_line(message, with_place=self._with_place))
        elif self._json_updates:
            display.show(message, as_json=True)
        else:  # a program that reads the JSON would take it for a new message
            display.note(display.change_line(message, with_place=self._with_place))
