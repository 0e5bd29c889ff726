"""`/docs`: the OpenAPI document as one page, with no script and nothing from another host."""

import base64
import hashlib
import json
import re
from collections import defaultdict
from html import escape

from server.apidocs.openapi import Json

_STYLE = """
:root { color-scheme: light dark; --line: #8884; --link: light-dark(#0b57d0, #a8c7fa) }
body { font: 16px/1.5 system-ui, sans-serif; max-width: 60rem; margin: auto; padding: 1rem }
a { color: var(--link) }
nav a { display: inline-block; margin-right: .8em }
h2 { margin-top: 2.5rem; text-transform: capitalize }
h3 { margin: 0; font: 600 1rem ui-monospace, monospace; overflow-wrap: anywhere }
section { border-top: 1px solid var(--line); padding: .8rem 0 }
p { margin: .3rem 0 }
pre { background: #8882; border-radius: .4rem; padding: .6rem; margin: .5rem 0;
  white-space: pre-wrap; overflow-wrap: anywhere }
table { border-collapse: collapse; font-size: .9rem }
td { padding: .15rem 1rem .15rem 0; vertical-align: top; overflow-wrap: anywhere }
td:first-child { white-space: nowrap }
"""
_STYLE_HASH = base64.b64encode(hashlib.sha256(_STYLE.encode()).digest()).decode()
HEADERS = {"Content-Security-Policy": f"default-src 'none'; style-src 'sha256-{_STYLE_HASH}'"}

_LIMITS = {
    "minimum": "at least",
    "maximum": "at most",
    "maxLength": "length up to",
    "maxItems": "items up to",
    "default": "default",
}


def page(document: Json) -> str:
    topics: defaultdict[str, list[str]] = defaultdict(list)
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            topics[operation["tags"][0]].append(_operation(method, path, operation))
    topics["objects"] = [_object(*named) for named in document["components"]["schemas"].items()]
    links = "".join(f'<a href="#{topic}">{topic}</a>' for topic in topics)
    body = "".join(
        f'<h2 id="{topic}">{topic}</h2>{"".join(parts)}' for topic, parts in topics.items()
    )
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8"><title>Moothall API</title>'
        f'<meta name="viewport" content="width=device-width"><style>{_STYLE}</style><main>'
        f"<h1>Moothall API</h1><p>{_prose(document['info']['description'])}</p>"
        '<p>For programs: <a href="openapi.json">openapi.json</a></p>'
        f"<nav>{links}</nav>{body}</main>"
    )


def _operation(method: str, path: str, operation: Json) -> str:
    query = [each for each in operation.get("parameters", ()) if each["in"] == "query"]
    rows = [_field(f"?{each['name']}", each["schema"], each["required"]) for each in query]
    if body := operation.get("requestBody"):
        rows.append(_row("body", _content(body)))
    for status, response in operation["responses"].items():
        if status[0] in "123":
            rows.append(_row(f"→ {status}", _content(response)))
    keyless = "" if operation["security"] else " No <code>Authorization</code> header is needed."
    return (
        f"<section><h3>{method.upper()} {escape(path)}</h3>"
        f"<p>{_prose(operation['summary'])}{keyless}</p>"
        f"<pre>{escape(operation['x-codeSamples'][0]['source'])}</pre>"
        f"<table>{''.join(rows)}</table></section>"
    )


def _object(name: str, schema: Json) -> str:
    required = schema.get("required", ())
    rows = [_field(key, field, key in required) for key, field in schema["properties"].items()]
    name = escape(name)
    return f'<section id="{name}"><h3>{name}</h3><table>{"".join(rows)}</table></section>'


def _field(name: str, schema: Json, required: bool) -> str:
    facts = schema.get("anyOf", [{}])[0] | schema
    limits = [f"{said} {json.dumps(facts[key])}" for key, said in _LIMITS.items() if facts.get(key)]
    notes = ", ".join(limits if required else ["optional", *limits])
    return _row(name, _type(schema), escape(notes), _prose(schema.get("description", "")))


def _row(name: str, *cells: str) -> str:
    return f"<tr><td><code>{escape(name)}</code>{''.join(f'<td>{cell}' for cell in cells)}"


def _content(described: Json) -> str:
    content = described.get("content", {})
    kinds = [_type(each["schema"]) if each else escape(name) for name, each in content.items()]
    return ", ".join(kinds) or "no body"


def _type(schema: Json) -> str:
    if "$ref" in schema:
        name = escape(schema["$ref"].rpartition("/")[2])
        return f'<a href="#{name}">{name}</a>'
    if "anyOf" in schema:
        return " or ".join(map(_type, schema["anyOf"]))
    if values := schema.get("enum") or ([schema["const"]] if "const" in schema else None):
        return " | ".join(f"<code>{escape(str(value))}</code>" for value in values)
    if "items" in schema:
        return f"list of {_type(schema['items'])}"
    return escape(schema.get("format") or schema.get("type", "anything"))


def _prose(text: str) -> str:
    return re.sub(r"`(.*?)`", r"<code>\1</code>", escape(text))
