"""URL-encoded forms, as the object that the same request would be in JSON.

A repeated name, or `name[]`, makes a list; `name[key]` makes an object; an empty value is null.
"""

import re
from typing import Any
from urllib.parse import parse_qsl

from store.errors import Invalid

MAX_FIELDS = 1000

_STARTS_AS_FORM = re.compile(r"[\w%\[\].-]+=")
_NAME = re.compile(r"([^\[\]]+)(?:\[([^\[\]]*)\])?")


def looks_like_one(text: str) -> bool:
    return _STARTS_AS_FORM.match(text) is not None


def parse(text: str, charset: str) -> dict[str, Any]:
    form: dict[str, Any] = {}
    for name, value in _pairs(text, charset):
        match = _NAME.fullmatch(name)
        if not match:
            raise Invalid("body", "has a field that is nested too deeply for a form; send JSON")
        _add(form, match[1], match[2], value or None)
    return form


def _pairs(text: str, charset: str) -> list[tuple[str, str]]:
    try:
        return parse_qsl(
            text,
            keep_blank_values=True,
            encoding=charset,
            errors="strict",
            max_num_fields=MAX_FIELDS,
        )
    except UnicodeError:
        raise Invalid("body", f"has %-escapes that are not {charset} text") from None
    except ValueError:
        raise Invalid("body", f"has more than {MAX_FIELDS} fields") from None


def _add(form: dict[str, Any], name: str, key: str | None, value: str | None) -> None:
    if name not in form:
        form[name] = value if key is None else {key: value} if key else [value]
    elif isinstance(form[name], dict) != bool(key):
        raise Invalid("body", "gives one field both as an object and as a value")
    elif key:
        form[name][key] = value
    else:
        earlier = form[name]
        form[name] = [*earlier, value] if isinstance(earlier, list) else [earlier, value]
