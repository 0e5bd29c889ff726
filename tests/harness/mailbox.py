"""A real SMTP server that keeps what it is sent."""

import asyncio
import email
import email.policy
import re

from aiosmtpd.controller import Controller

from tests.harness.services import free_port
from tests.harness.waiting import until


class Mailbox:
    def __init__(self, **options):
        self.port, self._mails = free_port(), []
        self.url = f"smtp://127.0.0.1:{self.port}"
        self._server = Controller(self, "127.0.0.1", self.port, **options)
        self._server.start()

    def stop(self):
        self._server.stop()

    def to(self, address):
        return [mail for recipients, mail in self._mails if recipients == [address]]

    async def code_for(self, address):
        """Takes the address's oldest mail out of the box."""
        mail = (await asyncio.to_thread(until, lambda: self.to(address), "a mail"))[0]
        self._mails.remove(([address], mail))
        return re.search(r"\b\d{6}\b", mail.get_content())[0]

    async def handle_DATA(self, server, session, envelope):
        mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
        self._mails.append((envelope.rcpt_tos, mail))
        return "250 OK"
