"""From a client's bytes to a checked model, or to an error that names the field."""

from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import from_json
from starlette.requests import ClientDisconnect, Request

from server import charsets, forms
from server.errors import TooLarge
from store.errors import Invalid

MAX_BODY_BYTES = 256 * 1024

Model = TypeVar("Model", bound=BaseModel)


async def read_body(request: Request) -> dict[str, Any]:
    """JSON or a form. The body itself decides, because `curl -d` calls both a form."""
    content_type = request.headers.get("content-type", "")
    if content_type.lower().startswith("multipart/"):
        raise Invalid("Content-Type", "must be JSON or a URL-encoded form, not multipart")
    charset = charsets.declared(content_type)
    text = charsets.decode(await _read_bytes(request), charset).strip()
    if "json" not in content_type.lower() and forms.looks_like_one(text):
        return forms.parse(text, charset)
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
    if float(request.headers.get("content-length", 0)) > MAX_BODY_BYTES:  # int() limits its digits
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
