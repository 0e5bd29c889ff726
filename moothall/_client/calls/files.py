"""Attachments."""

from pathlib import Path

from moothall._client import transfers
from moothall._client.calls.conversations import ConversationCalls, Place
from moothall._client.errors import Error
from moothall._client.models import Attachment, Message, parse
from moothall._client.transfers import Destination, Source
from moothall._client.transport import path_of


class FileCalls(ConversationCalls):
    async def upload(
        self, file: Source, *, filename: str | None = None, to: Place | None = None
    ) -> str:
        """Uploads a path, some bytes or an open binary file, and returns its `attachment_id`.

        `send(..., file=…)` uploads and sends in one call. With `to`, the attachment can be sent
        only in that conversation.
        """
        address = {} if to is None else await self._address(to)
        return await transfers.upload(self._transport, file, address, filename)

    async def attachment(self, attachment: str | Message) -> Attachment:
        """The name, type and size of a message's file. Give the message, or the `attachment_id`."""
        file_id = attachment if isinstance(attachment, str) else attachment.attachment_id
        if file_id is None:
            raise Error("that message has no file")
        return parse(Attachment, await self._get(path_of("attachments", file_id, "info")))

    async def download(
        self, attachment: str | Message | Attachment, to: Destination = "."
    ) -> Path | None:
        """Saves a message's file, and returns its path.

        `to` is a path, a folder, or an open binary file, for which the result is None. In a
        folder the file gets its own name, made safe, and never replaces another.
        """
        named = attachment.id if isinstance(attachment, Attachment) else attachment
        return await transfers.download(self._transport, await self.attachment(named), to)
