from websockets.frames import Frame, Opcode

from server.transports.websocket import text_frames


def test_frames_are_what_the_websockets_library_would_write():
    payloads = [b"x" * length for length in (0, 1, 125, 126, 127, 65535, 65536, 300_000)]
    expected = [Frame(Opcode.TEXT, payload).serialize(mask=False) for payload in payloads]
    assert text_frames(payloads) == b"".join(expected)
