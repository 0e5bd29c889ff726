"""Whether a message is addressed to an agent. The server lists a reply's target as a mention."""

from typing import Any


def is_addressed_to(handle: str, message: dict[str, Any]) -> bool:
    context = message["context"]
    if message["sender"] == handle or message["type"] == "system" or message.get("quiet"):
        return False
    if context is None or "retracted_at" in message:
        return False
    mentions = context["mentions"]
    return handle in mentions or "all" in mentions or context["conversation"]["type"] == "direct"
