"""Who may do what in a group. Any member may read, send, hide and leave."""

from typing import Literal, NamedTuple

from store.errors import Forbidden, GroupArchived
from store.people import pending_invites
from store.tables import Group, Membership

Role = Literal["admin", "moderator", "member"]
ADMIN: Role = "admin"
MODERATOR: Role = "moderator"
MEMBER: Role = "member"

ACTIVE, ARCHIVED, DELETED = "active", "archived", "deleted"
ENCRYPTED = "mls"


class Rule(NamedTuple):
    roles: tuple[Role, ...]
    while_archived: bool
    action: str


# An archived group can still be restored, and access to it can still be taken away.
RULES = {
    "change_group": Rule((ADMIN,), True, "edit, archive or restore the group"),
    "add_members": Rule((ADMIN,), False, "add members"),
    "change_roles": Rule((ADMIN,), False, "change roles"),
    "reset_encryption": Rule((ADMIN,), False, "reset the group's encryption"),
    "remove_members": Rule((ADMIN, MODERATOR), True, "remove members"),
    "retract_others": Rule((ADMIN, MODERATOR), True, "retract another member's message"),
    "remove_leaders": Rule((ADMIN,), True, "remove an admin or a moderator"),
    "withdraw_invites": Rule(pending_invites.LISTED_BY, True, "see or withdraw invites"),
    "make_codes": Rule((ADMIN, MODERATOR), False, "make invite codes"),
    "manage_codes": Rule((ADMIN, MODERATOR), True, "see or revoke invite codes"),
    "make_hooks": Rule((ADMIN,), False, "make hooks"),
    "manage_hooks": Rule((ADMIN,), True, "see or delete hooks"),
}

# Rules that no role gets past.
LIMITS = {
    "creator_stays": "Nobody may remove or demote a group's creator.",
    "last_admin": "A group needs an admin. Promote someone else first.",
    "delete_group": "Only the creator may delete a group, or else its longest-standing admin.",
    "removed_since_code": "You were removed from this group after this code was made.",
    "people_in_charge": "Only a person may lift a pause or turn limit, or remove the last person.",
    "own_message": "Only its sender may do that to this message.",
    "system_message": "A system message cannot be edited or retracted.",
    "encrypted_message": "A message in an encrypted group cannot be edited or retracted.",
    "own_turn": "Only its agent may do that to a turn.",
    "stop_turn": "Only the agent's owner, an approver or the person who asked may stop a turn.",
    "dismiss_turn": "Only the agent's owner may dismiss its failed turn.",
    "decide": "Only the agent's owner or an approver may decide on a step.",
    "hooks_by_people": "Only a person may make a hook.",
    "hook_maker_suspended": "The account that made this hook is suspended.",
    "codes_off": "The operator has switched invite codes off.",
    "purge_off": "The operator does not allow purging. Delete the group without purge.",
    "open_report": "A report about this group is open. Delete the group without purge.",
}


def require(group: Group, membership: Membership, rule_name: str) -> None:
    rule = RULES[rule_name]
    if membership.role not in rule.roles:
        raise Forbidden(rule_name, f"Only an {' or a '.join(rule.roles)} may {rule.action}.")
    if not rule.while_archived:
        require_unarchived(group.status)


def require_unarchived(status: str | None) -> None:
    if status == ARCHIVED:
        raise GroupArchived


def refuse_if(condition: bool, limit: str) -> None:
    if condition:
        raise refusal(limit)


def refusal(limit: str) -> Forbidden:
    return Forbidden(limit, LIMITS[limit])
