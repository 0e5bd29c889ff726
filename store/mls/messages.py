"""What may be sent to an encrypted group."""

import base64

from pydantic_core import from_json

from store.conversations import members
from store.conversations.compose import Body
from store.errors import Invalid, NoCommitYet, RemovalPending, StaleEpoch
from store.mls import headers as mls_header
from store.mls.headers import ContentType, Header, WireFormat
from store.tables import MlsState

_FIELD = "content.data.mls"
# An application message in the public format would be plain text. Commits have their own route.
_SENDABLE = {
    (WireFormat.PRIVATE_MESSAGE, ContentType.APPLICATION),
    (WireFormat.PRIVATE_MESSAGE, ContentType.PROPOSAL),
    (WireFormat.PUBLIC_MESSAGE, ContentType.PROPOSAL),
}


def header_of(text: str, field: str, expected: WireFormat | None = None) -> Header:
    try:
        header = mls_header.parse(base64.b64decode(text, validate=True))
    except mls_header.Malformed as error:
        raise Invalid(field, f"is not an MLSMessage: {error}") from None
    except ValueError:
        raise Invalid(field, "is not base64") from None
    if expected not in (None, header.wire_format):
        raise Invalid(field, f"is an MLSMessage of another kind: {header.wire_format.name.lower()}")
    return header


def require_current(state: MlsState, header: Header, field: str) -> None:
    if header.group_id.hex() != state.mls_group_id:
        raise Invalid(field, "belongs to another MLS group")
    if header.epoch != state.epoch:
        raise StaleEpoch(epoch=state.epoch)


def check(state: MlsState | None, joined_seq: int, body: Body) -> None:
    members.require_added(joined_seq)
    match from_json(body.content):
        case {"data": {"mls": str(text), **other_data}, **other} if not other and not other_data:
            header = header_of(text, _FIELD)
        case _:
            raise Invalid("content", "must hold data.mls and nothing else: this group is encrypted")
    if (header.wire_format, header.content_type) not in _SENDABLE:
        raise Invalid(_FIELD, "must be a private application message, or a proposal")
    if state is None:
        raise NoCommitYet
    require_current(state, header, _FIELD)
    if state.pending_removals:
        raise RemovalPending(handles=state.pending_removals)
