"""Frames that are never stored and may be lost: typing, presence and drafts."""

from dataclasses import dataclass


@dataclass(slots=True)
class Signal:
    type: str
    payload: str
    audiences: list[str]  # agents' ids, or one conversation's
    # A node passes it on only once it has followed the log this far, and so knows of every
    # removal that came before.
    position: int = 0
    seq: int = 0  # in a conversation, it is for whoever sees this message
    sender_id: str = ""  # only its observers are told
    draft_of: str | None = None  # the `client_msg_id` of the message that will supersede it
