"""Whether a message may be sent, as plain functions of the facts. Nothing here reads the store."""

from store.conversations import directs, permissions, turn_limit
from store.conversations.compose import Body
from store.conversations.delete_after_fetch import AFTER_FETCH
from store.conversations.directs import Recipient
from store.conversations.join_point import NO_END
from store.conversations.permissions import ENCRYPTED
from store.conversations.turn_limit import PAUSED, TURN_LIMIT
from store.errors import ConversationNotFound, InvalidKey
from store.journal.routines import ADD_TURN, RESET_BELOW_LIMIT, RESET_TURNS
from store.mls import messages as mls_messages
from store.people import agents
from store.sending import replies
from store.sending.facts import Address, Facts


def check_sender(facts: Facts, now: int) -> None:
    """Without these, not even a retry is answered."""
    if facts.key_expires_at is not None and facts.key_expires_at <= now:
        raise InvalidKey
    if not facts.is_hook:
        agents.require_active(facts.status)
    agents.require_full_scope(facts.key_scope)


def check(facts: Facts, address: Address, body: Body) -> None:
    """For a send that is not a retry, and whose sender has passed."""
    if address.direct:
        known = facts.conversation_id is not None or facts.trusted
        recipient = facts.recipient_id and Recipient(facts.recipient_id, facts.inbox_mode)
        directs.check(facts.id, address.to, recipient or None, facts.unblocked, known)
    elif facts.is_hook:
        permissions.require_unarchived(facts.group_status)
    elif facts.joined_seq is None:
        raise ConversationNotFound
    else:
        permissions.require_unarchived(facts.group_status)
        turn_limit.require_may_speak(facts.is_human, PAUSED if facts.agents_paused else None)
        if facts.encryption == ENCRYPTED:
            mls_messages.check(facts.mls_state(), facts.joined_seq, body)
    if body.reply_to_seq is not None and body.reply_to_seq < (facts.joined_seq or NO_END):
        raise replies.refusal()


def turn_count_change(facts: Facts, body: Body) -> int | None:
    """As in `Row.turns`."""
    if facts.max_agent_turns is None or facts.is_hook:
        return None
    if not facts.is_human:
        return ADD_TURN
    return RESET_BELOW_LIMIT if body.schedule_id else RESET_TURNS


def pause_notice(facts: Facts) -> str | None:
    """What the members are told if this sender's message reaches the turn limit, or lifts it."""
    if facts.max_agent_turns is None or facts.agents_paused:
        return None
    return turn_limit.notice(facts.conversation_id or "", None if facts.is_human else TURN_LIMIT)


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
