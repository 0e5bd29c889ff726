"""The schema. Times are milliseconds since 1970, UTC. A change here needs a migration."""

from sqlmodel import SQLModel

from store.tables.columns import NUMBER
from store.tables.conversations import (
    Conversation,
    Direct,
    Group,
    Hidden,
    Invite,
    InviteCode,
    Membership,
)
from store.tables.delivery import KeyedRequest, Lease, Webhook
from store.tables.files import Carrier, File
from store.tables.log import EventRow, LogHead, MessageRow
from store.tables.people import Agent, Block, Challenge, Connected, Contact, Mute, NodeRow, Report

__all__ = [
    "NUMBER",
    "Agent",
    "Block",
    "Carrier",
    "Challenge",
    "Connected",
    "Contact",
    "Conversation",
    "Direct",
    "EventRow",
    "File",
    "Group",
    "Hidden",
    "Invite",
    "InviteCode",
    "KeyedRequest",
    "Lease",
    "LogHead",
    "Membership",
    "MessageRow",
    "Mute",
    "NodeRow",
    "Report",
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
