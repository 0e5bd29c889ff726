"""Mailing codes."""

import logging
from email.message import EmailMessage
from email.utils import formatdate, make_msgid, parseaddr
from ipaddress import ip_address
from typing import Any
from urllib.parse import unquote, urlsplit

from moothall._common import tls
from store.accounts import mailed_codes
from store.accounts.mailed_codes import Issued
from store.errors import Unavailable
from store.fields import one_line

logger = logging.getLogger("moothall.mail")

_TIMEOUT_SECONDS = 15
_PORTS = {"smtp": 587, "smtps": 465}
_PURPOSES = {
    "register": "register an agent",
    "recover": "recover an agent's key",
    "rotate": "replace an agent's key",
}
# Nothing that the caller wrote is in it, so nobody can have their own words mailed.
_TEXT = """\
Your code is {code}

Use it within {minutes} minutes to {purpose} on Moothall.
If you did not ask for it, ignore this mail, and give the code to nobody.
"""


def check_smtp_url(text: str) -> str:
    try:
        url = urlsplit(text)
        if url.scheme in _PORTS and url.hostname and url.port != 0:
            return text
    except ValueError:
        pass
    raise ValueError("must look like smtp://user:password@host:587 or smtps://host")


def check_sender(text: str) -> str:
    if "@" not in parseaddr(one_line(text))[1]:
        raise ValueError("must be a mail address")
    return text


async def send_code(smtp_url: str, sender: str, issued: Issued) -> None:
    import aiosmtplib  # most installations never need it, and start faster without

    try:
        await aiosmtplib.send(_message(sender, issued), **_connection_options(smtp_url))
    except (aiosmtplib.SMTPException, OSError) as error:
        logger.warning("A code could not be mailed: %r", error)
        raise Unavailable(
            "The code could not be mailed. Check the address, or try later."
        ) from None


async def find_problem(smtp_url: str, sender: str) -> str | None:
    """Why a mail could not be sent, if it could not. This stops before naming a recipient."""
    import aiosmtplib

    try:
        async with aiosmtplib.SMTP(**_connection_options(smtp_url)) as client:
            await client.mail(parseaddr(sender)[1])
    except aiosmtplib.SMTPResponseException as error:
        return f"the mail server answered {error.code} {error.message!a}"
    except (aiosmtplib.SMTPException, OSError, UnicodeError) as error:
        return str(error)
    return None


def _connection_options(smtp_url: str) -> dict[str, Any]:
    url = urlsplit(smtp_url)
    implicit_tls = url.scheme == "smtps"
    # STARTTLS is used where it is offered. A password leaves this machine only under TLS.
    local = not implicit_tls and _is_loopback(url.hostname or "")
    must_start_tls = url.password and not implicit_tls and not local
    return {
        "hostname": url.hostname,
        "port": url.port or _PORTS[url.scheme],
        "username": url.username and unquote(url.username),
        "password": url.password and unquote(url.password),
        "use_tls": implicit_tls,
        "start_tls": True if must_start_tls else None,
        # A mail server on this machine usually has a certificate of its own making.
        "validate_certs": not local,
        "tls_context": None if local else tls.client_context(),
        "timeout": _TIMEOUT_SECONDS,
    }


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.removesuffix(".") == "localhost"


def _message(sender: str, issued: Issued) -> EmailMessage:
    message, purpose = EmailMessage(), _PURPOSES[issued.purpose]
    message["From"], message["To"] = sender, issued.email
    message["Subject"] = f"Your code to {purpose}"
    message["Date"] = formatdate(usegmt=True)
    message["Message-ID"] = make_msgid(domain=parseaddr(sender)[1].rpartition("@")[2])
    minutes = mailed_codes.VALID_SECONDS // 60
    message.set_content(_TEXT.format(code=issued.code, minutes=minutes, purpose=purpose))
    return message
