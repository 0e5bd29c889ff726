"""A send inside a larger change: a turn's reply, or a notice about a turn."""

from store.conversations.compose import Body
from store.errors import Invalid, Refusal
from store.journal.log_entries import Message
from store.journal.transaction import Transaction
from store.sending.sends import Send, store_all


def post(
    key_hash: bytes, if_latest_seq: int | None, tx: Transaction, to: str, direct: bool, body: Body
) -> Message:
    [answer] = store_all(tx, [Send(key_hash, to, body, direct, if_latest_seq=if_latest_seq)])
    if isinstance(answer, Refusal):
        raise answer
    if answer.replayed:
        raise Invalid("reply", f"needs the client_msg_id {body.client_msg_id}, which you have used")
    return answer.message
