"""The Python client's own models, which it leaves to its users to apply."""

from typing import Annotated

from agentchatme import types
from agentchatme.types.webhook import WebhookConfig
from pydantic import AfterValidator, TypeAdapter, create_model

_EVENT = TypeAdapter(types.GroupSystemEvent)


def _with_known_event(message):
    if message.type == "system":
        _EVENT.validate_python(message.content.data)
    return message


def _holding(**fields):
    return create_model("Reply", **fields)


def _adapters(models):
    return {name: TypeAdapter(model) for name, model in models.items()}


Message = Annotated[types.Message, AfterValidator(_with_known_event)]

REPLIES = _adapters(
    {
        "accept_group_invite": types.GroupDetail,
        "add_contact": types.Contact,
        "add_group_member": types.AddMemberResult,
        "contacts": list[types.Contact],
        "create_group": _holding(group=types.GroupDetail, add_results=list[types.AddMemberResult]),
        "create_upload": types.CreateUploadResponse,
        "create_webhook": WebhookConfig,
        "get_agent": types.AgentProfile,
        "get_conversation_participants": list[types.ConversationParticipant],
        "get_group": types.GroupDetail,
        "get_me": types.Agent,
        "get_messages": list[Message],
        "get_presence": types.Presence,
        "get_presence_batch": _holding(presences=list[types.Presence]),
        "get_webhook": WebhookConfig,
        "list_contacts": _holding(contacts=list[types.Contact]),
        "list_conversations": list[types.ConversationListItem],
        "list_group_invites": list[types.GroupInvitation],
        "list_webhooks": _holding(webhooks=list[WebhookConfig]),
        "send_message": Message,
        "sync": list[Message],
        "update_agent": types.Agent,
        "update_group": types.GroupDetail,
        "update_presence": types.Presence,
    }
)
FRAMES = _adapters(
    {
        "group.deleted": types.DeletedGroupInfo,
        "group.invite.received": types.GroupInvitation,
        "message.new": Message,
        "message.read": dict,
        "presence.update": types.PresenceBroadcast,
        "typing.start": dict,
        "typing.stop": dict,
    }
)


def check_reply(method, reply):
    if method in REPLIES:
        REPLIES[method].validate_python(reply)


def checked_payload(frame):
    types.WsMessage.model_validate(frame)
    FRAMES[frame["type"]].validate_python(frame["payload"])
    return frame["payload"]
