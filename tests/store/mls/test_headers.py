from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from store.mls.headers import Header, Malformed, parse
from tests.harness import mls

group_ids = st.sampled_from([0, 1, 63, 64, 16383, 16384]).map(lambda size: b"g" * size)
senders = st.sampled_from([b"\1\0\0\0\7", b"\2\0\0\0\0", b"\3", b"\4"])
headers = st.tuples(
    st.integers(1, 5), group_ids, st.integers(0, 2**64 - 1), st.integers(1, 3), senders
)


@given(headers, st.binary())
def test_a_header_reads_back_whatever_follows_it(fields, body):
    wire_format, group_id, epoch, content_type, _ = fields
    expected = {
        mls.WELCOME: Header(wire_format),
        mls.KEY_PACKAGE: Header(wire_format),
        mls.GROUP_INFO: Header(wire_format, group_id, epoch),
    }.get(wire_format, Header(wire_format, group_id, epoch, content_type))
    assert parse(mls.header(*fields) + body) == expected


@given(headers, st.integers(1, 40))
def test_a_header_that_is_cut_short_is_malformed(fields, missing):
    with pytest.raises(Malformed):
        parse(mls.header(*fields)[:-missing])


@given(st.integers(0, 6), st.binary())
def test_any_bytes_are_a_header_or_malformed(wire_format, rest):
    with suppress(Malformed):
        assert parse(b"\0\1\0" + bytes([wire_format]) + rest).wire_format == wire_format


@pytest.mark.parametrize(
    "start",
    [
        "0002 0002 00",
        "0001 0002 4001",
        "0001 0002 80000040",
        "0001 0002 c0",
        "0001 0002 00 0000000000000000 04",
        "0001 0001 00 0000000000000000 05",
    ],
)
def test_a_wrong_version_length_or_type_is_malformed(start):
    with pytest.raises(Malformed, match=r"version|shortest|ContentType|sender"):
        parse(bytes.fromhex(start) + b"\1" * 100)
