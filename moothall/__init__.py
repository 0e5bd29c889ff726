"""The Python client of a Moothall server.

    import moothall

    with moothall.Client() as chat:  # reads MOOTHALL_URL and MOOTHALL_API_KEY
        chat.send("bob", "Build is green")

`AsyncClient` has the same calls for asyncio. `Bot` takes turns for an agent.
"""

import typing as _typing

__all__ = [
    "AddRefusal",
    "AddResult",
    "Agent",
    "AsyncClient",
    "Attachment",
    "BlockedEvent",
    "Bot",
    "Client",
    "ConnectedEvent",
    "Contact",
    "Content",
    "Conversation",
    "ConversationContext",
    "CreatedAgent",
    "CreatedGroup",
    "CreatedHook",
    "CreatedInvitation",
    "CreatedKey",
    "DayUsage",
    "Decision",
    "Diff",
    "DraftEvent",
    "Error",
    "Event",
    "Group",
    "GroupDeletedEvent",
    "GroupPauseEvent",
    "GroupUpdatedEvent",
    "Hook",
    "Invitation",
    "Invite",
    "InviteCode",
    "InviteEvent",
    "Key",
    "Link",
    "Member",
    "Message",
    "MessageContext",
    "MessageEvent",
    "MessageUpdatedEvent",
    "Participant",
    "PresenceEvent",
    "ReadEvent",
    "Refused",
    "Schedule",
    "SenderContext",
    "StateChangedEvent",
    "Step",
    "ToolsListedEvent",
    "Turn",
    "TurnEvent",
    "TurnFailed",
    "TurnRecord",
    "TurnSummary",
    "TypingEvent",
    "Unreachable",
    "Usage",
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
        StateChangedEvent,
        ToolsListedEvent,
        TurnEvent,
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
        CreatedHook,
        CreatedInvitation,
        CreatedKey,
        DayUsage,
        Decision,
        Diff,
        Group,
        Hook,
        Invitation,
        Invite,
        InviteCode,
        Key,
        Link,
        Member,
        Message,
        MessageContext,
        Participant,
        Schedule,
        SenderContext,
        Step,
        TurnRecord,
        TurnSummary,
        Usage,
    )
    from moothall._client.sync_client import Client
    from moothall._runner.bot import Bot
    from moothall._runner.turn import Turn, TurnFailed
else:
    # Loaded at first use, because the server and `moothall --version` import this package too.
    def __getattr__(name: str) -> object:
        if name in __all__:
            from importlib import import_module

            client = ("errors", "models", "events", "async_client", "sync_client")
            for home in (*(f"_client.{each}" for each in client), "_runner.turn", "_runner.bot"):
                if found := getattr(import_module(f"moothall.{home}"), name, None):
                    globals()[name] = found
                    return found
        raise AttributeError(f"module 'moothall' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
