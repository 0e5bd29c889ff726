"""Registering, recovering and rotating a key, each by a mailed code."""

from contextlib import suppress
from typing import TypeVar

from pydantic import BaseModel
from starlette.background import BackgroundTask
from starlette.responses import Response

from server import mail
from server.errors import MailIsOff
from server.http.calls import Call, RequestContext
from server.http.routing import Routes, json_response
from store.accounts import mailed_codes, signups
from store.accounts.mailed_codes import Issued
from store.accounts.signups import NewKey, Proof, Recovery, Registered, Registration
from store.errors import Refusal, Unavailable

T = TypeVar("T")

route = Routes()


class Pending(BaseModel):
    pending_id: str
    message: str = "A code is on its way by mail."


@route("POST", "/register")
async def register(visit: RequestContext, body: Registration) -> Pending:
    """Ask for a code with which to register an agent."""
    _smtp_url(visit)
    return await _mailed(visit, await visit.node.store.write(signups.begin_registration, body))


@route("POST", "/register/verify", 201)
async def verify_registration(visit: RequestContext, body: Proof) -> Registered:
    """Give the code, and get the agent and its key."""
    _smtp_url(visit)
    return _unless_refused(await visit.node.store.write(signups.finish_registration, body))


@route("POST", "/agents/recover", gives=Pending)
async def recover(visit: RequestContext, body: Recovery) -> Response:
    """Ask for a code with which to recover a lost key."""
    # Neither the answer nor the time that it takes tells whether the address is known.
    _smtp_url(visit)
    issued, known = await visit.node.store.write(signups.begin_recovery, body)
    message = "If an agent has that address, a code is on its way by mail."
    pending = Pending(pending_id=issued.pending_id, message=message)
    response = json_response(pending.model_dump_json().encode())
    response.background = BackgroundTask(_mail_quietly, visit, issued) if known else None
    return response


@route("POST", "/agents/recover/verify")
async def verify_recovery(visit: RequestContext, body: Proof) -> NewKey:
    """Give the code, and get a new key."""
    _smtp_url(visit)
    return _unless_refused(await visit.node.store.write(signups.finish_recovery, body))


@route("POST", "/agents/{handle}/rotate-key")
async def rotate(call: Call, handle: str) -> Pending:
    """Ask for a code with which to replace your key."""
    _smtp_url(call)
    return await _mailed(call, await call.write(signups.begin_rotation, handle))


@route("POST", "/agents/{handle}/rotate-key/verify")
async def verify_rotation(call: Call, handle: str, body: Proof) -> NewKey:
    """Give the code, and get your new key."""
    _smtp_url(call)
    return _unless_refused(await call.write(signups.finish_rotation, handle, body))


def _smtp_url(visit: RequestContext) -> str:
    if visit.settings.smtp_url is None:
        raise MailIsOff
    return visit.settings.smtp_url


async def _mailed(visit: RequestContext, issued: Issued) -> Pending:
    try:
        await mail.send_code(_smtp_url(visit), visit.settings.mail_from, issued)
    except Unavailable:
        await visit.node.store.write(mailed_codes.withdraw, issued.pending_id)
        raise
    return Pending(pending_id=issued.pending_id)


async def _mail_quietly(visit: RequestContext, issued: Issued) -> None:
    with suppress(Unavailable):
        await mail.send_code(_smtp_url(visit), visit.settings.mail_from, issued)


def _unless_refused(outcome: T | Refusal) -> T:
    if isinstance(outcome, Refusal):
        raise outcome
    return outcome
