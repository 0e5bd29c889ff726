"""Messages and frames as bytes. A message is encoded once, however many members get it."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

from pydantic_core import to_json

from fanout.runs import Run
from server import errors
from store import jsontext
from store.conversations.history import History
from store.conversations.join_point import Delivery, Seat
from store.errors import Refusal
from store.fields import iso_time
from store.journal.cursors import Cursors
from store.journal.log_entries import Entry, Message

_MESSAGE = b'%b,"status":"%b","member_seq":%d}'
_FRAME_START, _FRAME_END = (
    b'{"type":"message.new","payload":%b,"status":"stored","member_seq":',
    b"}}",
)
_MESSAGE_FRAME = _FRAME_START + b"%d" + _FRAME_END

# From a frame's cursor and length, what its transport puts before it and after it.
Framing: TypeAlias = Callable[[str, int], tuple[bytes, bytes]]


def message(cursors: Cursors, entry: Message, seat: Seat, status: str = "stored") -> bytes:
    member_seq = seat.member_seq(entry.seq)
    body = _with_welcome(cursors, entry) if member_seq == 1 else _shared_part(cursors, entry)
    return _MESSAGE % (body, status.encode(), member_seq)


def history(cursors: Cursors, page: History) -> list[bytes]:
    return [message(cursors, entry, page.seat, page.status(entry)) for entry in page.messages]


def frames(cursors: Cursors, deliveries: list[Delivery]) -> list[bytes]:
    """This runs for each recipient, so it only splices `member_seq` into shared bytes."""
    rendered = []
    for delivery in deliveries:
        if delivery[1] is None:
            rendered.append(frame(delivery[0].type, delivery[0].payload.encode()))
        else:
            entry, seat = delivery
            member_seq = seat.member_seq(entry.seq)
            if member_seq == 1:
                body = _with_welcome(cursors, entry)
            else:
                body = entry.encoded or _shared_part(cursors, entry)
            rendered.append(_MESSAGE_FRAME % (body, member_seq))
    return rendered


def run(cursors: Cursors, messages: Run, first_member_seq: int, framing: Framing) -> bytes | None:
    """The bytes that `frames` would lead to, from one template for all of a run's recipients.

    A frame's length depends on the digits of its `member_seq`. None if those change within the run.
    """
    member_seqs = range(first_member_seq, first_member_seq + len(messages.messages))
    digits = len(str(first_member_seq))
    if member_seqs.stop > 10**digits:
        return None
    template = messages.rendered.get((framing, digits))
    if template is None:
        parts = [_template(cursors, entry, digits, framing) for entry in messages.messages]
        template = messages.rendered[framing, digits] = b"".join(parts)
    return template % tuple(member_seqs)


def payload(cursors: Cursors, delivery: Delivery) -> bytes:
    if delivery[1] is None:
        return delivery[0].payload.encode()
    return message(cursors, *delivery)


def frame_type(entry: Entry) -> str:
    return "message.new" if isinstance(entry, Message) else entry.type


def frame(frame_type: str, payload: bytes, request_id: str | None = None) -> bytes:
    answering = b"" if request_id is None else b'"id":%b,' % to_json(request_id)
    return b'{"type":"%b",%b"payload":%b}' % (frame_type.encode(), answering, payload)


def error_frame(refusal: Refusal, request_id: str | None = None) -> bytes:
    return frame("error", to_json(errors.body(refusal)), request_id)


def hello_frame(cursor: str, capabilities: list[str]) -> bytes:
    return to_json({"type": "hello.ok", "capabilities": capabilities, "cursor": cursor})


def _template(cursors: Cursors, entry: Message, digits: int, framing: Framing) -> bytes:
    start = _FRAME_START % _shared_part(cursors, entry)
    before, after = framing(cursors.format(entry.position), len(start) + digits + len(_FRAME_END))
    return (before + start).replace(b"%", b"%%") + b"%d" + _FRAME_END + after


def _with_welcome(cursors: Cursors, entry: Message) -> bytes:
    """A Welcome can be far larger than its commit, so only those whom it adds are sent it."""
    if entry.welcome is not None:
        content = f'{entry.content.removesuffix("}}")},"welcome":"{entry.welcome}"}}}}'
        entry = replace(entry, content=content, encoded=b"")
    return _shared_part(cursors, entry)


def _shared_part(cursors: Cursors, entry: Message) -> bytes:
    """The object without its closing brace. Only `client_msg_id` can need escaping."""
    if not entry.encoded:
        entry.encoded = (
            f'{{"id":"{entry.id}","conversation_id":"{entry.conversation_id}",'
            f'"sender":"{entry.sender}","client_msg_id":{jsontext.dumps(entry.client_msg_id)},'
            f'"seq":{entry.seq},"type":"{entry.type}","content":{entry.content},'
            f'"metadata":{entry.meta},"context":{entry.context},'
            f'"delivery_id":"{cursors.format(entry.position)}",'
            f'"created_at":"{iso_time(entry.created_at)}","delivered_at":null,"read_at":null'
            f"{_optional_fields(entry)}"
        ).encode()
    return entry.encoded


def _optional_fields(entry: Message) -> str:
    text = f',"reply_to_seq":{entry.reply_to_seq}' if entry.reply_to_seq else ""
    if entry.quiet:
        text += ',"quiet":true'
    if turn_id := entry.turn_id:
        text += f',"turn_id":"{turn_id}"'
    elif schedule_id := entry.schedule_id:
        text += f',"schedule_id":"{schedule_id}"'
    if entry.edited_at:
        text += f',"edited_at":"{iso_time(entry.edited_at)}"'
    if entry.retracted_at:
        text += f',"retracted_at":"{iso_time(entry.retracted_at)}"'
    return text
