"""Whether a message may be sent, as plain functions of the facts. Nothing here reads the store."""

from store.conversations import directs, permissions
from store.conversations.compose import Body
from store.conversations.delete_after_fetch import AFTER_FETCH
from store.conversations.directs import Recipient
from store.conversations.permissions import ENCRYPTED
from store.errors import ConversationNotFound
from store.mls import messages as mls_messages
from store.sending.facts import Address, Facts


def check(facts: Facts, address: Address, body: Body) -> None:
    """For a send that is not a retry, and whose sender is active."""
    if address.direct:
        known = facts.conversation_id is not None or facts.trusted
        recipient = facts.recipient_id and Recipient(facts.recipient_id, facts.inbox_mode)
        directs.check(facts.id, address.to, recipient or None, facts.unblocked, known)
    elif facts.joined_seq is None:
        raise ConversationNotFound
    else:
        permissions.require_unarchived(facts.group_status)
        if facts.encryption == ENCRYPTED:
            mls_messages.check(facts.mls_state(), facts.joined_seq, body)


def may_expire_at_once(facts: Facts) -> bool:
    """Under delete-after-fetch, a message that has no recipient does."""
    may_have_none = facts.member_count == 1 or facts.encryption == ENCRYPTED
    return may_have_none and AFTER_FETCH in (facts.expiry_seconds, facts.server_expiry)


def changes_more(facts: Facts, body: Body) -> bool:
    """Whether storing it writes more than the message, and so needs a transaction around it."""
    return bool(
        body.attachment_id
        or facts.conversation_id is None
        or facts.is_first_answer
        or may_expire_at_once(facts)
    )
