"""From a client's bytes to a checked model, or to an error that names the field."""

import codecs
from email.message import Message as MimeHeaders
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import from_json
from starlette.requests import ClientDisconnect, Request

from server import forms
from server.errors import TooLarge
from store.errors import Invalid

MAX_BODY_BYTES = 256 * 1024

Model = TypeVar("Model", bound=BaseModel)

_BYTE_ORDER_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8-sig"),
)


async def read_body(request: Request) -> dict[str, Any]:
    """JSON or a form. The body itself decides, because `curl -d` calls both a form."""
    content_type = request.headers.get("content-type", "")
    if content_type.lower().startswith("multipart/"):
        raise Invalid("Content-Type", "must be JSON or a URL-encoded form, not multipart")
    text = _decode(await _read_bytes(request), content_type).strip()
    if "json" not in content_type.lower() and forms.looks_like_one(text):
        return forms.parse(text, _declared_charset(content_type) or "utf-8")
    return json_object(text, "body") if text else {}


def json_object(text: str | bytes, field: str) -> dict[str, Any]:
    try:
        value = from_json(text, allow_inf_nan=False)
    except ValueError as error:
        raise Invalid(field, f"is not valid JSON: {error}") from None
    if not isinstance(value, dict):
        raise Invalid(field, "must be a JSON object")
    return value


def validate(model: type[Model], values: object) -> Model:
    try:
        return model.model_validate(values)
    except ValidationError as error:
        raise Invalid(*describe(error)) from None


def describe(error: ValidationError) -> tuple[str, str]:
    """The first field at fault and its problem, without the value."""
    first = error.errors(include_input=False, include_url=False)[0]
    field = ".".join(map(str, first["loc"])) or "body"
    if first["type"] == "missing":
        return field, "is required"
    if first["type"] == "model_type":
        return field, "must be a JSON object"
    return field, first["msg"].removeprefix("Value error, ").removeprefix("Input ")


async def _read_bytes(request: Request) -> bytes:
    if int(request.headers.get("content-length", 0)) > MAX_BODY_BYTES:
        raise TooLarge("body", MAX_BODY_BYTES)
    body = b""
    try:
        async for chunk in request.stream():
            body += chunk
            if len(body) > MAX_BODY_BYTES:
                raise TooLarge("body", MAX_BODY_BYTES)
    except ClientDisconnect:
        raise Invalid("body", "ended early") from None
    return body


def _decode(body: bytes, content_type: str) -> str:
    marked = next((name for marks, name in _BYTE_ORDER_MARKS if body.startswith(marks)), None)
    charset = marked or _declared_charset(content_type) or "utf-8"
    try:
        text = body.decode(charset)
        text.encode()  # a few codecs can produce half of a surrogate pair
    except UnicodeError:
        raise Invalid(
            "body", f"is not {charset} text; send UTF-8, or name the charset in Content-Type"
        ) from None
    except (LookupError, ValueError):
        raise Invalid("Content-Type", "names an unknown charset") from None
    return text


def _declared_charset(content_type: str) -> str | None:
    if ";" not in content_type:
        return None
    headers = MimeHeaders()
    headers["content-type"] = content_type
    return headers.get_content_charset()
