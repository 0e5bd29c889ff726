"""From a client's bytes to a checked model, or to an error that names the field."""

from collections.abc import AsyncIterator
from typing import Any, TypeVar
from urllib.parse import parse_qsl

from pydantic import BaseModel, ValidationError
from pydantic_core import from_json
from starlette.requests import ClientDisconnect, HTTPConnection, Request

from server.errors import TooLarge
from server.input import charsets, forms
from server.transports.http import HttpProtocol
from store.errors import Invalid

MAX_BODY_BYTES = 256 * 1024

Model = TypeVar("Model", bound=BaseModel)


async def read_body(request: Request) -> dict[str, Any]:
    """JSON or a form. The body itself decides, because `curl -d` calls both a form."""
    content_type = request.headers.get("content-type", "")
    if content_type.lower().startswith("multipart/"):
        raise Invalid("Content-Type", "must be JSON or a URL-encoded form, not multipart")
    text = await read_text(request)
    if "json" not in content_type.lower() and forms.looks_like_one(text):
        return forms.parse(text, charsets.declared(content_type))
    return json_object(text, "body") if text else {}


async def read_text(request: HTTPConnection) -> str:
    charset = charsets.declared(request.headers.get("content-type", ""))
    direct = HttpProtocol.of(request.scope)
    body = direct.whole_body() if direct else None
    if body is None:
        body = b"".join([chunk async for chunk in body_chunks(request, MAX_BODY_BYTES)])
    elif len(body) > MAX_BODY_BYTES:
        raise TooLarge("body", MAX_BODY_BYTES)
    return charsets.decode(body, charset).strip()


def read_query(request: HTTPConnection) -> dict[str, str]:
    """Starlette replaces what is not UTF-8, and a search for `caf%E9` would be one for `caf`."""
    try:
        text = request.scope["query_string"].decode()
        return dict(parse_qsl(text, keep_blank_values=True, errors="strict"))
    except UnicodeError:
        raise Invalid("query", "has %-escapes that are not UTF-8 text") from None


def json_object(text: str | bytes, field: str) -> dict[str, Any]:
    try:
        value = from_json(charsets.unmarked(text), allow_inf_nan=False)
    except ValueError as error:
        raise Invalid(field, f"is not valid JSON: {error}") from None
    if not isinstance(value, dict):
        raise Invalid(field, "must be a JSON object")
    return value


def validate(model: type[Model], values: object, within: str = "") -> Model:
    try:
        checked = model.model_validate(values)
    except ValidationError as error:
        raise Invalid(*describe(error, within)) from None
    if isinstance(values, dict):
        _refuse_flags_as_numbers(values, checked, within)
    return checked


def _refuse_flags_as_numbers(given: dict[str, Any], checked: BaseModel, within: str) -> None:
    """Pydantic takes `false` for 0, which as an expiry deletes messages."""
    for name, value in given.items():
        taken = vars(checked).get(name)
        if type(value) is bool and type(taken) in (int, float):
            raise Invalid(f"{within}.{name}".lstrip("."), "must be a number, not true or false")
        if type(value) is dict and isinstance(taken, BaseModel):
            _refuse_flags_as_numbers(value, taken, f"{within}.{name}")


def describe(error: ValidationError, within: str = "") -> tuple[str, str]:
    """The first field at fault and its problem, without the value."""
    first = error.errors(include_input=False, include_url=False)[0]
    field = ".".join([within, *map(str, first["loc"])]).strip(".") or "body"
    if first["type"] == "missing":
        return field, "is required"
    if first["type"] == "model_type":
        return field, "must be a JSON object"
    return field, first["msg"].removeprefix("Value error, ").removeprefix("Input ")


async def body_chunks(request: HTTPConnection, limit: int) -> AsyncIterator[bytes]:
    assert isinstance(request, Request)
    if float(request.headers.get("content-length", 0)) > limit:  # int() limits its digits
        raise TooLarge("body", limit)
    size = 0
    try:
        async for chunk in request.stream():
            size += len(chunk)
            if size > limit:
                raise TooLarge("body", limit)
            yield chunk
    except ClientDisconnect:
        raise Invalid("body", "ended early") from None
