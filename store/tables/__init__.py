"""The schema. Times are milliseconds since 1970, UTC. A change here needs a migration."""

from sqlmodel import SQLModel

from store.tables.automation import Hook, Schedule
from store.tables.columns import NUMBER
from store.tables.conversations import (
    Conversation,
    Direct,
    Group,
    Hidden,
    Invite,
    InviteCode,
    Membership,
    SenderRun,
)
from store.tables.delivery import KeyedRequest, Lease, ServerSecret, Webhook
from store.tables.files import File, MessageAttachment
from store.tables.log import Addressee, EventRow, LogHead, MessageRow, MessageVersion
from store.tables.mls import KeyPackage, MlsState
from store.tables.people import (
    Agent,
    ApiKey,
    Block,
    Challenge,
    Connected,
    Contact,
    Mute,
    NodeRow,
    OneTimeCode,
    Report,
)
from store.tables.retention import Evidence, Fetched, Kept, PastLimit, Tombstone
from store.tables.turns import Turn, TurnStep, UsageDay

__all__ = [
    "NUMBER",
    "Addressee",
    "Agent",
    "ApiKey",
    "Block",
    "Challenge",
    "Connected",
    "Contact",
    "Conversation",
    "Direct",
    "EventRow",
    "Evidence",
    "Fetched",
    "File",
    "Group",
    "Hidden",
    "Hook",
    "Invite",
    "InviteCode",
    "Kept",
    "KeyPackage",
    "KeyedRequest",
    "Lease",
    "LogHead",
    "Membership",
    "MessageAttachment",
    "MessageRow",
    "MessageVersion",
    "MlsState",
    "Mute",
    "NodeRow",
    "OneTimeCode",
    "PastLimit",
    "Report",
    "Schedule",
    "SenderRun",
    "ServerSecret",
    "Tombstone",
    "Turn",
    "TurnStep",
    "UsageDay",
    "Webhook",
]

# The same tables for SQLAlchemy Core, which the hot paths use.
log_head = SQLModel.metadata.tables["log_head"]
agents = SQLModel.metadata.tables["agents"]
conversations = SQLModel.metadata.tables["conversations"]
groups = SQLModel.metadata.tables["groups"]
memberships = SQLModel.metadata.tables["memberships"]
hidden = SQLModel.metadata.tables["hidden"]
connected = SQLModel.metadata.tables["connected"]
messages = SQLModel.metadata.tables["messages"]
events = SQLModel.metadata.tables["events"]
fetched = SQLModel.metadata.tables["fetched"]
kept = SQLModel.metadata.tables["kept"]
tombstones = SQLModel.metadata.tables["tombstones"]
past_limits = SQLModel.metadata.tables["past_limits"]
evidence = SQLModel.metadata.tables["evidence"]
directs = SQLModel.metadata.tables["directs"]
mls_states = SQLModel.metadata.tables["mls_states"]
sender_runs = SQLModel.metadata.tables["sender_runs"]
api_keys = SQLModel.metadata.tables["api_keys"]
addressees = SQLModel.metadata.tables["addressees"]
message_versions = SQLModel.metadata.tables["message_versions"]
turns = SQLModel.metadata.tables["turns"]
turn_steps = SQLModel.metadata.tables["turn_steps"]
webhooks = SQLModel.metadata.tables["webhooks"]
