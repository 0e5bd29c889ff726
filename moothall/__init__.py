"""The Python client of a Moothall server.

    import moothall

    with moothall.Client() as chat:  # reads MOOTHALL_URL and MOOTHALL_API_KEY
        chat.send("bob", "Build is green")

`AsyncClient` has the same calls for asyncio.
"""

import typing as _typing

__all__ = [
    "AddRefusal",
    "AddResult",
    "Agent",
    "AsyncClient",
    "Attachment",
    "BlockedEvent",
    "Client",
    "ConnectedEvent",
    "Contact",
    "Content",
    "Conversation",
    "ConversationContext",
    "CreatedAgent",
    "CreatedGroup",
    "CreatedKey",
    "DraftEvent",
    "Error",
    "Event",
    "Group",
    "GroupDeletedEvent",
    "GroupPauseEvent",
    "GroupUpdatedEvent",
    "Invite",
    "InviteCode",
    "InviteEvent",
    "Key",
    "Member",
    "Message",
    "MessageContext",
    "MessageEvent",
    "MessageUpdatedEvent",
    "Participant",
    "PresenceEvent",
    "ReadEvent",
    "Refused",
    "SenderContext",
    "TypingEvent",
    "Unreachable",
]

if _typing.TYPE_CHECKING:
    from moothall._client.async_client import AsyncClient
    from moothall._client.errors import Error, Refused, Unreachable
    from moothall._client.events import (
        BlockedEvent,
        ConnectedEvent,
        DraftEvent,
        Event,
        GroupDeletedEvent,
        GroupPauseEvent,
        GroupUpdatedEvent,
        InviteEvent,
        MessageEvent,
        MessageUpdatedEvent,
        PresenceEvent,
        ReadEvent,
        TypingEvent,
    )
    from moothall._client.models import (
        AddRefusal,
        AddResult,
        Agent,
        Attachment,
        Contact,
        Content,
        Conversation,
        ConversationContext,
        CreatedAgent,
        CreatedGroup,
        CreatedKey,
        Group,
        Invite,
        InviteCode,
        Key,
        Member,
        Message,
        MessageContext,
        Participant,
        SenderContext,
    )
    from moothall._client.sync_client import Client
else:
    # Loaded at first use, because the server and `moothall --version` import this package too.
    def __getattr__(name: str) -> object:
        if name in __all__:
            from importlib import import_module

            for home in ("errors", "models", "events", "async_client", "sync_client"):
                if found := getattr(import_module(f"moothall._client.{home}"), name, None):
                    globals()[name] = found
                    return found
        raise AttributeError(f"module 'moothall' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
