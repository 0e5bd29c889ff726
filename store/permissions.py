"""Who may do what in a group."""

from store.errors import Forbidden
from store.tables import Membership

ADMIN, MEMBER = "admin", "member"

# The rule's name, the roles that it lets through, and what it guards.
_RULES = {
    "add_members": ({ADMIN}, "Only an admin may add members."),
    "remove_members": ({ADMIN}, "Only an admin may remove members."),
}


def require(membership: Membership, rule: str) -> None:
    roles, explanation = _RULES[rule]
    if membership.role not in roles:
        raise Forbidden(explanation, rule=rule)
