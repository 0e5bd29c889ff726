"""Counting and finding a conversation's messages from others, without reading one's own.

`sender_runs` has a row for each change of speaker, which also says how much that speaker had sent
before. So each expression here takes a few index look-ups, however many messages it covers.
"""

from sqlalchemy import FromClause, case, exists, func, literal, select

from store import tables
from store.conversations.join_point import NO_END
from store.conversations.visibility import Value, shown
from store.journal.transaction import Transaction

_messages = tables.messages.c


def count_from_others(conversation: Value, agent: Value, start: Value, stop: Value) -> Value:
    """Among the seqs from `start` to before `stop`, which must exist, those that the agent sees."""
    visible = select(_messages.seq).where(shown(conversation, agent, start, stop))
    visible = visible.correlate_except(tables.messages)
    one_by_one = visible.with_only_columns(func.count(_messages.seq))
    # A timed limit takes only the oldest, so there is no hole after the first that is visible.
    first = _messages.seq
    own = _sent_before(conversation, agent, stop) - _sent_before(conversation, agent, first)
    from_first = stop - first - own - _hidden_from_others(conversation, agent, first, stop)
    worked_out = visible.with_only_columns(from_first).order_by(first).limit(1)
    return case(
        (start >= stop, 0),
        (
            _has_holes(conversation),
            one_by_one.where(_messages.sender_id != agent).scalar_subquery(),
        ),
        else_=func.coalesce(worked_out.scalar_subquery(), 0),
    )


def first_from_others(conversation: Value, agent: Value, start: Value, stop: Value) -> Value:
    run = tables.sender_runs.alias()
    after_own = func.coalesce(next_run(conversation, start), stop)
    begin = _in_run_at(run, conversation, start, case((run.c.sender_id == agent, after_own)))
    return _one_from_others(conversation, agent, func.coalesce(begin, start), stop, _messages.seq)


def last_from_others(conversation: Value, agent: Value, start: Value, stop: Value) -> Value:
    run = tables.sender_runs.alias()
    end = _in_run_at(run, conversation, stop - 1, case((run.c.sender_id == agent, run.c.first_seq)))
    newest_first = _messages.seq.desc()
    return _one_from_others(conversation, agent, start, func.coalesce(end, stop), newest_first)


def forget_before_oldest(tx: Transaction, conversation_id: str) -> None:
    """Who spoke when should not outlast the messages. The latest run stays, to be continued."""
    runs, run = tables.sender_runs.c, tables.sender_runs.alias()
    oldest = select(func.min(_messages.seq)).where(_messages.conversation_id == conversation_id)
    seq = func.coalesce(oldest.scalar_subquery(), literal(NO_END, tables.NUMBER))
    in_use = _in_run_at(run, literal(conversation_id), seq, run.c.first_seq)
    unused = (runs.conversation_id == conversation_id) & (runs.first_seq < in_use)
    tx.db.exec(tables.sender_runs.delete().where(unused))


def _one_from_others(
    conversation: Value, agent: Value, start: Value, stop: Value, order: Value
) -> Value:
    query = select(_messages.seq).where(shown(conversation, agent, start, stop))
    from_others = query.where(_messages.sender_id != agent).correlate_except(tables.messages)
    return from_others.order_by(order).limit(1).scalar_subquery()


def _in_run_at(run: FromClause, conversation: Value, seq: Value, wanted: Value) -> Value:
    query = select(wanted).where(run.c.conversation_id == conversation, run.c.first_seq <= seq)
    return query.order_by(run.c.first_seq.desc()).limit(1).correlate_except(run).scalar_subquery()


def next_run(conversation: Value, seq: Value) -> Value:
    run = tables.sender_runs.alias()
    later = select(run.c.first_seq).where(
        run.c.conversation_id == conversation, run.c.first_seq > seq
    )
    return later.order_by(run.c.first_seq).limit(1).correlate_except(run).scalar_subquery()


def _sent_before(conversation: Value, agent: Value, seq: Value) -> Value:
    """Only the difference between two of these means anything, as old runs are forgotten."""
    run = tables.sender_runs.alias()
    own = select(run.c.sent_before).where(
        run.c.conversation_id == conversation, run.c.sender_id == agent
    )
    own = own.limit(1).correlate_except(run)
    run_end = next_run(conversation, run.c.first_seq)
    so_far = run.c.sent_before + case((run_end < seq, run_end), else_=seq) - run.c.first_seq
    latest = own.with_only_columns(so_far).where(run.c.first_seq < seq)
    return func.coalesce(
        latest.order_by(run.c.first_seq.desc()).scalar_subquery(),
        own.order_by(run.c.first_seq).scalar_subquery(),
        0,
    )


def _hidden_from_others(conversation: Value, agent: Value, start: Value, stop: Value) -> Value:
    hidden, message = tables.hidden.alias(), tables.messages.alias()
    sender = select(message.c.sender_id).where(
        message.c.conversation_id == hidden.c.conversation_id, message.c.seq == hidden.c.seq
    )
    query = select(func.count(hidden.c.seq)).where(
        hidden.c.conversation_id == conversation,
        hidden.c.agent_id == agent,
        hidden.c.seq >= start,
        hidden.c.seq < stop,
        sender.correlate_except(message).scalar_subquery() != agent,
    )
    return query.correlate_except(hidden).scalar_subquery()


def _has_holes(conversation: Value) -> Value:
    """From delete-after-fetch, or around an MLS commit that outlives its neighbours."""
    chat, kept = tables.conversations.alias(), tables.kept.alias()
    fetched = exists().where(chat.c.id == conversation, chat.c.any_fetched).correlate_except(chat)
    return fetched | exists().where(kept.c.conversation_id == conversation).correlate_except(kept)
