"""`moothall doctor`: tries each thing that a server needs, and says what is wrong in words."""

import asyncio
import difflib
import logging
import os
from collections.abc import Callable

import httpx
import typer

from fanout import redis_bus
from moothall._common import tls
from server import mail, settings
from server.settings import BadSetting, Settings
from store.errors import CannotOpen
from store.upkeep import diagnosis

_CLIENTS_VARIABLES = ("MOOTHALL_URL", "MOOTHALL_API_KEY")
_ANSWER_SECONDS = 5
_FROM_A_PROXY = (502, 503, 504)


def doctor() -> None:
    """Check the settings, the store, Redis, file storage and mail. Nothing is changed."""
    logging.disable()  # the report says each cause once
    try:
        config = settings.load()
    except BadSetting as error:
        _say("settings", "WRONG", f"{error}. Nothing else was checked.")
        raise typer.Exit(1) from None
    passed = [_run(name, check, config) for name, check in _CHECKS.items()]
    raise typer.Exit(0 if all(passed) else 1)


def _run(name: str, check: Callable[[Settings], str], config: Settings) -> bool:
    try:
        _say(name, "ok", check(config))
    except (BadSetting, CannotOpen) as error:
        _say(name, "WRONG", str(error))
        return False
    return True


def _say(name: str, verdict: str, finding: str) -> None:
    print(f"{verdict:6}{name:10}{finding}", flush=True)


def _settings(config: Settings) -> str:
    known = [*settings.variables(), *_CLIENTS_VARIABLES]
    ours = sorted(name for name in map(str.upper, os.environ) if name.startswith(settings.PREFIX))
    if unknown := [name for name in ours if name not in known]:
        raise BadSetting(" ".join(_no_such_setting(name, known) for name in unknown))
    if (config.public_url or "").startswith("https:") and not config.trusted_proxies:
        raise BadSetting(
            "MOOTHALL_PUBLIC_URL starts with https, so a proxy is in front. Put the proxy's address"
            " in MOOTHALL_TRUSTED_PROXIES, or all clients will share the limits of that address."
        )
    return f"All are valid. {_try_public_url(config)}" if config.public_url else "All are valid."


def _try_public_url(config: Settings) -> str:
    """Links, files and pushes all lead there. Before the first start, nothing can answer."""
    url = httpx.URL(f"{config.console_url}/readyz")
    not_started = "No server runs at the public URL yet."
    try:
        answer = httpx.get(url, timeout=_ANSWER_SECONDS, verify=tls.client_context())
    except httpx.HTTPError as error:
        if url.port == config.port and "refused" in str(error):
            return not_started
        problem = f"cannot be reached ({error or 'no answer in time'})"
    else:
        if '"redis"' in answer.text and answer.headers.get("content-type") == "application/json":
            return "A server answers at the public URL."
        if answer.status_code in _FROM_A_PROXY:
            return not_started
        problem = f"is not a Moothall server (its /readyz answered {answer.status_code})"
    raise BadSetting(f"MOOTHALL_PUBLIC_URL: {config.public_url} {problem}.")


def _no_such_setting(name: str, known: list[str]) -> str:
    # Without the prefix, or every name would look like every other.
    by_stem = {each.removeprefix(settings.PREFIX): each for each in known}
    near = difflib.get_close_matches(name.removeprefix(settings.PREFIX), by_stem, n=1)
    return f"{name!a} is not a setting." + "".join(f" Did you mean {by_stem[n]}?" for n in near)


def _store(config: Settings) -> str:
    return diagnosis.check_store(config.database_url, config.data_dir)


def _redis(config: Settings) -> str:
    if not config.redis_url:
        return "Not used. You need REDIS_URL only to run more than one node."
    if problem := asyncio.run(redis_bus.find_problem(config.redis_url)):
        raise BadSetting(f"REDIS_URL: {problem}")
    return "A node may subscribe and publish."


def _files(config: Settings) -> str:
    return diagnosis.check_files(config.s3_url, config.data_dir)


def _mail(config: Settings) -> str:
    if not config.smtp_url:
        return "Not used. Without MOOTHALL_SMTP_URL, nobody can register by mail."
    if problem := asyncio.run(mail.find_problem(config.smtp_url, config.mail_from)):
        raise BadSetting(f"MOOTHALL_SMTP_URL: {problem}")
    return f"The mail server accepts the sender {config.mail_from}. No mail was sent."


_CHECKS = {"settings": _settings, "store": _store, "Redis": _redis, "files": _files, "mail": _mail}
