"""A run of messages is rendered from a template. Its bytes must be those of the plain path."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fanout.runs import Run
from server.output.outlets import EventOutlet, SocketOutlet
from server.transports.frames import text_frames
from store import jsontext
from store.conversations.join_point import Seat
from store.journal.cursors import Cursors
from store.journal.log_entries import Event, Message

CURSORS = Cursors("0" * 16)
# Some lengths put a % into the frame's header too.
texts = st.tuples(st.sampled_from(["%d", "%", "é", "x"]), st.integers(0, 300) | st.just(70_000))


class Wire(bytearray):
    backed_up = unread = is_open = drained = None
    write_framed = bytearray.extend


class Socket(Wire):
    def write(self, payloads):
        self.extend(text_frames(payloads))


class Stream(Wire):
    def write(self, events):
        self.extend(b"".join(events))


def message(seq, text="a", welcome=None):
    content = jsontext.dumps({"text": text})
    return Message(
        seq, "m", "grp_1", seq, "agt_1", "al", "%s", "text", content, "{}", "{}", 0, 0, welcome
    )


@pytest.mark.parametrize("transport", ["websocket", "sse"])
@given(st.lists(texts, min_size=1, max_size=4), st.lists(st.integers(890, 1000), max_size=4))
def test_a_run_is_the_same_bytes_as_its_messages_one_by_one(transport, pieces, join_points):
    def outlet():
        wire = Socket() if transport == "websocket" else Stream()
        return wire, SocketOutlet(wire, CURSORS) if transport == "websocket" else EventOutlet(
            wire, CURSORS, 0
        )

    run = Run([message(1000 + n, piece * count) for n, (piece, count) in enumerate(pieces)])
    for joined_seq in join_points:
        seat, (quick, at_once), (plain, one_by_one) = (
            Seat("agt_2", "grp_1", joined_seq),
            outlet(),
            outlet(),
        )
        one_by_one.deliver([(each, seat) for each in run.messages])
        same_digits = len({len(str(seat.member_seq(each.seq))) for each in run.messages}) == 1
        assert at_once.deliver_run(run, seat.member_seq(1000)) == same_digits
        assert quick == (plain if same_digits else b"")


def test_a_hole_an_event_or_a_welcome_makes_no_run():
    assert Run.of([message(1), message(2)])
    for second in (message(3), message(2, welcome="AA"), Event(2, "group.updated", "grp_1", seq=2)):
        assert Run.of([message(1), second]) is None
