import re
from types import SimpleNamespace

from hypothesis import given
from hypothesis import strategies as st
from websockets.frames import Frame, Opcode

from server.transports.frames import FrameFilter, text_frames


def test_frames_are_what_the_websockets_library_would_write():
    payloads = [b"x" * length for length in (0, 1, 125, 126, 127, 65535, 65536, 300_000)]
    expected = [Frame(Opcode.TEXT, payload).serialize(mask=False) for payload in payloads]
    assert text_frames(payloads) == b"".join(expected)


client_frames = st.builds(
    Frame,
    st.sampled_from([Opcode.TEXT, Opcode.TEXT, Opcode.BINARY, Opcode.CONT]),
    st.sampled_from([b"", b"take", b"leave", b"x" * 125, b"take" * 32, b"x" * 70_000]),
    st.booleans(),
)


@given(st.lists(client_frames, max_size=8), st.lists(st.integers(1, 200), max_size=30))
def test_the_filter_takes_only_what_it_is_asked_to_wherever_the_bytes_are_cut(frames, cuts):
    frame_filter, taken = FrameFilter(), []
    frame_filter.consumer = SimpleNamespace(wanted=lambda: re.compile(b"take.*"), take=taken.extend)
    sent = [frame.serialize(mask=True) for frame in frames]
    is_taken = [frame == Frame(Opcode.TEXT, b"take") for frame in frames]
    data, passed = b"".join(sent), b""
    for size in [*cuts, len(data)]:
        passed, data = passed + frame_filter.filter(data[:size]), data[size:]
    assert passed == b"".join(each for each, gone in zip(sent, is_taken, strict=True) if not gone)
    assert [match[0] for match in taken] == [b"take"] * sum(is_taken)
