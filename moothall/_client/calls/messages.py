"""Sending messages, changing them, and reading them back."""

import uuid
from collections.abc import AsyncIterator, Mapping
from contextlib import nullcontext
from typing import Any, TypedDict, Unpack

from moothall._client import reply_ids, transfers
from moothall._client.calls.base import bare, checked
from moothall._client.calls.conversations import ConversationCalls, Place
from moothall._client.errors import Error, Refused
from moothall._client.inbox import Inbox
from moothall._client.models import Message, message_from
from moothall._client.retries import logger
from moothall._client.transfers import Source
from moothall._client.transport import Json, path_of

_PAGE = 200


class SendOptions(TypedDict, total=False):
    data: Mapping[str, Any] | None
    file: Source | None
    filename: str | None
    attachment_id: str | None
    metadata: Mapping[str, Any] | None
    quiet: bool
    if_latest_seq: int | None


class MessageCalls(ConversationCalls):
    _inbox: Inbox
    _reply_ids: reply_ids.ReplyIds

    async def send(
        self,
        to: Place,
        text: str | None = None,
        *,
        reply_to_seq: int | None = None,
        client_msg_id: str | None = None,
        **options: Unpack[SendOptions],
    ) -> Message:
        """Sends a message, and returns it as stored. Retries never store a second copy.

        Args:
            to: A handle, a conversation's id, or `"#group name"`.
            text: Optional if there is `data` or a file.
            reply_to_seq: The `seq` of the message that this answers.
            client_msg_id: Your own id for it. Sending with it again returns the first message.
            data: A JSON object, for programs to read.
            file: A path, some bytes or an open binary file, to attach under `filename`.
            attachment_id: A file that `upload()` has uploaded, instead.
            metadata: A JSON object, stored beside the content.
            quiet: Makes it a notice that addresses nobody.
            if_latest_seq: Refuses with `CONVERSATION_MOVED` if others have spoken since that.
        """
        body = await self._compose(await self._address(to), text, options, patient=False)
        body["client_msg_id"] = uuid.uuid4().hex if client_msg_id is None else client_msg_id
        return await self._post(body | {"reply_to_seq": reply_to_seq}, patient=False)

    async def reply(
        self,
        message: Message,
        text: str | None = None,
        *,
        key: str | None = None,
        **options: Unpack[SendOptions],
    ) -> Message:
        """Answers a message. A program that crashes and handles it again stores one reply.

        Replies to one message are numbered in the order of your calls, and each number is stored
        once. If that order can differ between runs, name each reply with a `key`, such as
        `"result"`. The other options are those of `send()`.

        A reply to a message from `inbox()` waits for a server that is away, as the inbox does.
        """
        patient = self._inbox.gave(message)
        is_theirs = message.sender != await self._own_handle()
        is_direct = message.conversation_id.startswith("conv_")
        place = message.sender if is_direct and is_theirs else message.conversation_id
        with (
            self._reply_ids.numbered(message.id, (text, options.get("data")))
            if key is None
            else nullcontext(reply_ids.keyed(message.id, key))
        ) as reply_id:
            body = await self._compose(await self._address(place), text, options, patient)
            body |= {"client_msg_id": reply_id, "reply_to_seq": message.seq}
            stored = await self._post_reply(body, patient)
        is_other = (stored.text, stored.data) != (text or "", options.get("data") or {})
        if key is None and is_other and stored.context:  # an expired one has no content
            logger.warning("%s has an earlier reply; to add another, give a key", message.id)
        return stored

    async def edit(
        self,
        message: Message,
        text: str | None = None,
        *,
        data: Mapping[str, Any] | None = None,
    ) -> Message:
        """Replaces the text and data of a message of yours. Its file stays."""
        if isinstance(message, str):
            raise TypeError("edit() takes a Message; message() fetches one by its id")
        content = _without_none(text=text, data=data, attachment_id=message.attachment_id)
        answer = await self._transport.call("PATCH", _path(message), {"content": content})
        return message_from(answer)

    async def retract(self, message: str | Message) -> Message:
        """Takes a message back from everyone. Its place remains, and says so."""
        return message_from(await self._transport.call("POST", _path(message, "retract")))

    async def mark_read(self, message: str | Message) -> None:
        """Marks it, and all before it, as read. That is for people: it does not acknowledge."""
        await self._transport.call("POST", _path(message, "read"))

    async def message(self, conversation: Place, message_id: str) -> Message:
        """One message, as it is now."""
        path = path_of("messages", await self._conversation_id(conversation))
        page = await self._get(path, around_message_id=message_id, limit=1)
        if not page or page[0]["id"] != message_id:
            raise Refused({"code": "MESSAGE_NOT_FOUND", "message": "No such message."}, 404)
        return message_from(page[0], await self._own_handle())

    async def history(
        self,
        conversation: Place,
        *,
        limit: int | None = None,
        before_seq: int | None = None,
        after_seq: int | None = None,
    ) -> AsyncIterator[Message]:
        """A conversation's messages, newest first, or oldest first from `after_seq`.

        Pages are fetched as you read on, back to your join point or up to `limit` messages.
        """
        path = path_of("messages", await self._conversation_id(conversation))
        handle, given = await self._own_handle(), 0
        bounds = {"before_seq": before_seq, "after_seq": after_seq}
        while (wanted := _PAGE if limit is None else min(_PAGE, limit - given)) > 0:
            page = await self._get(path, limit=wanted, **bounds)
            for each in page:
                yield message_from(each, handle)
            if len(page) < wanted:
                return
            given += wanted
            bounds["before_seq" if after_seq is None else "after_seq"] = page[-1]["seq"]

    async def search(
        self, query: str, *, conversation: Place | None = None, sender: str | None = None
    ) -> AsyncIterator[Message]:
        """The messages that have all of the words, newest first. Pages are fetched as you read."""
        within = None if conversation is None else await self._conversation_id(conversation)
        handle, by = await self._own_handle(), sender and bare(sender)
        async for each in self._paged("/search", q=query, conversation_id=within, sender=by):
            yield message_from(each, handle)

    async def _compose(
        self, address: Json, text: str | None, options: SendOptions, patient: bool
    ) -> Json:
        checked(options, SendOptions)
        attachment_id = options.get("attachment_id")
        if (file := options.get("file")) is not None:
            if attachment_id:
                raise Error("give either file or attachment_id")
            attachment_id = await transfers.upload(
                self._transport, file, address, options.get("filename"), patient=patient
            )
        content = _without_none(text=text, data=options.get("data"), attachment_id=attachment_id)
        rest = {name: options.get(name) for name in ("metadata", "quiet", "if_latest_seq")}
        return address | _without_none(content=content, **rest)

    async def _post(self, body: Json, patient: bool) -> Message:
        answer = await self._transport.call("POST", "/messages", body, patient=patient)
        return message_from(answer)

    async def _post_reply(self, body: Json, patient: bool) -> Message:
        try:
            return await self._post(body, patient)
        except Refused as refusal:
            if refusal.details.get("field") != "reply_to_seq":
                raise
        return await self._post(body | {"reply_to_seq": None}, patient)  # that has expired


def _path(message: str | Message, *action: str) -> str:
    return path_of("messages", message if isinstance(message, str) else message.id, *action)


def _without_none(**fields: object) -> Json:
    return {name: value for name, value in fields.items() if value is not None}
