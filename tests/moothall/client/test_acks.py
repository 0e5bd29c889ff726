"""The client's frames, played against the server's own record of a connection."""

from types import SimpleNamespace

from hypothesis import given, settings
from hypothesis import strategies as st

from fanout.unacked import Unacked
from moothall._client import acks
from moothall._client.acks import Acks

CONVERSATIONS = st.sampled_from("abc")
STEPS = st.one_of(
    st.tuples(st.sampled_from(["message", "muted message", "own message"]), CONVERSATIONS),
    st.tuples(st.just("ack"), st.integers(0, 50)),
    st.tuples(st.just("write"), st.none()),
)


class Connection:
    """A message is its position in the log."""

    def __init__(self):
        self.client, self.server = Acks(), Unacked()
        self.client.connected(by_cursor=True)
        self.places, self.held = {}, {each: [] for each in "abc"}
        self.in_hand, self.acknowledged, self.stored, self.own = [], set(), set(), set()

    def play(self, step, value):
        if step == "write":
            self.write()
        elif step != "ack":
            self.send(step, value)
        elif self.in_hand:
            position = self.in_hand.pop(value % len(self.in_hand))
            self.client.acknowledge(str(position))
            self.acknowledged.add(position)

    def send(self, kind, place):
        position = len(self.places) + 1
        self.places[position] = place
        self.held[place].append(position)
        if kind == "own message":
            self.own.add(position)
        while kind != "muted message" and self.held[place]:
            self.give(self.held[place].pop(0), place)

    def give(self, position, place):
        self.server.add([(SimpleNamespace(position=position), SimpleNamespace(key=place))])
        if position in self.own:
            self.client.passed(f"{position:04}")
        else:
            assert self.client.arrived(str(position), f"{position:04}")
            self.in_hand.append(position)

    def write(self):
        for frame in self.client.take_frames():
            if "through" in frame:
                self.server.acknowledge(int(frame["through"]))
            else:
                self.stored.add(int(frame["message_id"]))
        for place, through in self.server.take_covered().items():
            self.stored |= {n for n, its in self.places.items() if its == place and n <= through}


@settings(max_examples=500)
@given(st.lists(STEPS, min_size=10, max_size=60))
def test_exactly_what_was_acknowledged_is_stored(steps):
    connection = Connection()
    for step in [*steps, ("write", None)]:
        connection.play(*step)
    assert connection.stored - connection.own == connection.acknowledged


def test_a_reader_that_never_acknowledges_is_not_covered_by_forgetting(monkeypatch):
    monkeypatch.setattr(acks, "MAX_REMEMBERED", 3)
    client = Acks()
    client.connected(by_cursor=True)
    for name in "abcde":
        client.arrived(name, name)
    for name in "cde":
        client.acknowledge(name)
    assert client.take_frames() == [{"type": "ack", "message_id": name} for name in "cde"]
    assert not client.knows("a")
