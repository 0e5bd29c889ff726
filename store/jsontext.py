"""JSON as it is stored and sent: compact, and always one line."""

from pydantic_core import to_json


def dumps(value: object, context: object = None) -> str:
    text = to_json(value, context=context).decode()
    if text.isascii():
        return text
    # JSON allows these raw, but many line readers split an event stream at them.
    return text.replace("\x85", r"\u0085").replace("\u2028", r"\u2028").replace("\u2029", r"\u2029")
