"""MLS messages with a true header and no cryptography behind it. The server sees no difference."""

import base64
import os

PUBLIC, PRIVATE, WELCOME, GROUP_INFO, KEY_PACKAGE = range(1, 6)
APPLICATION, PROPOSAL, COMMIT = range(1, 4)


def vector(data):
    size, prefix = (
        (1, 0) if len(data) < 64 else (2, 0x4000) if len(data) < 16384 else (4, 0x80000000)
    )
    return (prefix | len(data)).to_bytes(size) + data


def header(wire_format, group_id=b"", epoch=0, content_type=APPLICATION, sender=b"\1\0\0\0\0"):
    place, suite = vector(group_id) + epoch.to_bytes(8), b"\0\1"
    rest = {
        PUBLIC: place + sender + vector(b"authenticated") + bytes([content_type]),
        PRIVATE: place + bytes([content_type]),
        WELCOME: suite + vector(b"secrets"),
        GROUP_INFO: b"\0\1" + suite + place,
        KEY_PACKAGE: b"\0\1" + suite + vector(b"init key"),
    }[wire_format]
    return b"\0\1" + wire_format.to_bytes(2) + rest


def encoded(*args, **options):
    return base64.b64encode(header(*args, **options) + os.urandom(24)).decode()
