"""An example request for each route, as a `curl` command. Words that start with $ are variables."""

import json
import re
from typing import Any
from urllib.parse import urlencode

from pydantic import BaseModel

from server.http.routing import Operation

_KEY = '-H "Authorization: Bearer $MOOTHALL_API_KEY"'

# A path's `{id}` names what the start of the path says. The first match counts.
_IDS = {
    r"GET /v1/messages/|.*conversation|.*/groups/": "$GROUP",
    r".*/messages/": "$MESSAGE",
    r".*/turns/": "$TURN",
    r".*/schedules/": "$SCHEDULE",
    r".*/push/": "$SUBSCRIPTION",
    r".*/keys/": "$KEY_ID",
    r".*/attachments/": "$ATTACHMENT",
    r".*/webhooks/": "$WEBHOOK",
}
# For other parameters of a path, and for the fields that a body or a query requires.
_VALUES: dict[str, Any] = {
    "client_msg_id": "hi-1",
    "code": "$CODE",
    "commit": "$COMMIT",
    "content": {"text": "Hello, @bob"},
    "conversation_id": "$GROUP",
    "content_type": "text/plain",
    "email": "bob@example.com",
    "endpoint": "$ENDPOINT",
    "events": ["message.new"],
    "filename": "notes.txt",
    "from_seq": 1,
    "group_info": "$GROUP_INFO",
    "handle": "bob",
    "handles": ["bob"],
    "hook": "$HOOK",
    "invite_id": "$INVITE",
    "keys": {"p256dh": "$P256DH", "auth": "$AUTH"},
    "last_delivery_id": "$DELIVERY_ID",
    "name": "Night shift",
    "notes": "Runs the tests",
    "pending_id": "$PENDING_ID",
    "q": "build",
    "request_seq": 3,
    "sha256": "$SHA256",
    "size": 1024,
    "status": "online",
    "step": "1",
    "target_kind": "agent",
    "through_seq": 3,
    "verdict": "allow",
    "url": "https://agents.example.com/bob",
}
# By the model's name: optional fields without which the example would show or do nothing.
_OPTIONAL: dict[str, dict[str, Any]] = {
    "AccountChanges": {"display_name": "Alice"},
    "CodeLimits": {"max_uses": 5},
    "Finish": {"status": "done", "reply": {"content": "All 12 pass."}},
    "GroupChanges": {"description": "Get the build green"},
    "HistoryQuery": {"limit": 20},
    "KeyFields": {"label": "Colleague", "scope": "read"},
    "NewGroup": {"members": ["bob"]},
    "NewHook": {"handle": "alerts"},
    "NewInvitation": {"group_id": "$GROUP"},
    "NewMessage": {"conversation_id": "$GROUP"},
    "NewMute": {"target_handle": "bob"},
    "NewPackages": {"last_resort": "$KEY_PACKAGE"},
    "NewReport": {"reason": "Sends advertising"},
    "NewRole": {"role": "admin"},
    "NewSchedule": {"cron": "0 9 * * mon-fri", "timezone": "Europe/Berlin"},
    "Progress": {"steps": [{"id": "1", "title": "make test"}]},
    "SyncQuery": {"wait": 25},
}
_OWN_ACCOUNT = re.compile(r"(PATCH|DELETE) /v1/agents/{handle}$|.*{handle}/(avatar|rotate-key)")
_TOOLS_LIST = {"jsonrpc": "2.0", "id": 1, "method": "tools/list"}
# The routes to which the pattern does not apply.
_WRITTEN_OUT = {
    "GET /v1/events": f'curl -N "$MOOTHALL_URL/v1/events" {_KEY}',
    "GET /v1/attachments/{id}": f'curl -L "$MOOTHALL_URL/v1/attachments/$ATTACHMENT" {_KEY}',
    "PUT /v1/files/{file_id}": 'curl -T notes.txt "$UPLOAD_URL"',
    "GET /v1/files/{file_id}": 'curl "$DOWNLOAD_URL"',
    "POST /v1/hooks/{secret}": 'curl "$HOOK_URL" -d "Deploy finished"',
    "GET /v1/ws": 'websockets "ws${MOOTHALL_URL#http}/v1/ws"\n> {"type": "hello", "api_key": "…"}',
    "POST /mcp": f"curl \"$MOOTHALL_URL/mcp\" {_KEY} \\\n  --json '{json.dumps(_TOOLS_LIST)}'",
    "GET /metrics": f'curl "$MOOTHALL_URL/metrics" {_KEY.replace("API_KEY", "METRICS_TOKEN")}',
}


def for_plain_route(method: str, path: str) -> str:
    return _WRITTEN_OUT.get(f"{method} {path}", f'curl "$MOOTHALL_URL{path}"')


def for_operation(operation: Operation, *, needs_key: bool) -> str:
    route = f"{operation.method} {operation.path}"
    if route in _WRITTEN_OUT:
        return _WRITTEN_OUT[route]
    path = re.sub(r"{(\w+)}", lambda name: _path_value(route, name[1]), operation.path)
    query = urlencode(_fields(operation.query))
    method = "" if operation.method == "GET" else f"-X {operation.method} "
    lines = [f'curl {method}"$MOOTHALL_URL{path}{query and "?"}{query}"', *[_KEY] * needs_key]
    if operation.takes:
        lines.append("--data-binary @picture.png")
    elif body := _fields(operation.body):
        # A variable has to stand outside the single quotes.
        lines.append("-d '" + re.sub(r"\$\w+", r"""'"\g<0>"'""", json.dumps(body)) + "'")
    return " \\\n  ".join(lines)


def _path_value(route: str, name: str) -> str:
    if name == "id":
        return next(value for pattern, value in _IDS.items() if re.match(pattern, route))
    return "me" if _OWN_ACCOUNT.match(route) else str(_VALUES[name])


def _fields(model: type[BaseModel] | None) -> dict[str, Any]:
    if model is None:
        return {}
    required = [name for name, field in model.model_fields.items() if field.is_required()]
    return {name: _VALUES[name] for name in required} | _OPTIONAL.get(model.__name__, {})
