"""The promises about turns, checked against a store's own rows."""

from itertools import pairwise

_TURNS = """SELECT id, agent, conversation_id, from_seq, through_seq, status, end_reason, follows,
    started_at, ended_at, reply_seq FROM turns ORDER BY agent, conversation_id, position"""


def stored_turns(installation):
    return installation.sql(_TURNS)


def covering(turns, agent, conversation_id, seq):
    """The turns that have dealt with a request for good."""
    return [
        each
        for each in turns
        if (each.agent, each.conversation_id) == (agent, conversation_id)
        and each.from_seq <= seq <= each.through_seq
        and each.status != "superseded"
        and each.ended_at is not None
    ]


def problems(turns, replies):
    """`replies` are the messages with a `turn_id` that anyone has seen."""
    for one, other in pairwise(turns):
        is_same_place = (one.agent, one.conversation_id) == (other.agent, other.conversation_id)
        if is_same_place and (one.ended_at is None or one.ended_at > other.started_at):
            yield f"turns: {one.id} and {other.id} overlap"
    by_id = {each.id: each for each in turns}
    for reply in replies:
        turn = by_id[reply["turn_id"]]
        if (turn.end_reason, turn.reply_seq) != ("finished", reply["seq"]):
            yield f"turns: {reply['id']} was stored, though {turn.id} ended as {turn.end_reason}"
