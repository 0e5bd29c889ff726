from dataclasses import fields, replace

import pytest

from fanout import batch_encoding
from store.journal.log_entries import Batch, Event, Message


def filled(kind):
    """Every field has a value of its own, so none can take another's place unnoticed."""
    return kind(*(f"é {each.name}" for each in fields(kind)))


def test_everything_travels_but_the_rendered_bytes():
    message, event = replace(filled(Message), encoded=b"rendered"), filled(Event)
    batch = Batch(3, 9, [message, event])
    decoded = batch_encoding.decode(batch_encoding.encode(batch))
    assert decoded == batch
    assert decoded.entries[0].encoded == b""


@pytest.mark.parametrize(
    "data",
    [
        b"\xff",
        b"5",
        b"[1,2]",
        b"[1,null,[]]",
        b"[1,2,[[1]]]",
        b'[1,2,["text"]]',
        b"[1,2,[{}]]",
        b"[1,2,[%b]]" % str(list(range(15))).encode(),
        b'{"after":1,"through":2,"entries":[]}',
    ],
)
def test_another_shape_is_refused(data):
    assert batch_encoding.decode(data) is None
