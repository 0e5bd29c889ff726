"""The web console: static files, which use the public API like any other client."""

import base64
import hashlib
import re
from functools import cache
from pathlib import Path

from starlette.requests import Request
from starlette.responses import HTMLResponse, Response
from starlette.staticfiles import StaticFiles

_STATIC = Path(__file__).with_name("static")
_POLICY = (
    "default-src 'none'; script-src 'self' 'sha256-{import_map}'; style-src 'self'; "
    "img-src 'self' blob:; connect-src 'self'; manifest-src 'self'; worker-src 'self'; "
    "base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'; require-trusted-types-for 'script'"
)

_files = StaticFiles(directory=_STATIC)


async def page(_request: Request) -> Response:
    return HTMLResponse(_page(), headers=_headers())


async def asset(request: Request) -> Response:
    return await _file(request.path_params["name"], request)


async def service_worker(request: Request) -> Response:
    """It lies beside the page, since it can serve only pages at or below its own path."""
    return await _file("service-worker.js", request)


async def _file(name: str, request: Request) -> Response:
    response = await _files.get_response(name, request.scope)
    response.headers.update(_headers())
    return response


@cache
def _page() -> str:
    return (_STATIC / "index.html").read_text(encoding="utf-8")


@cache
def _headers() -> dict[str, str]:
    [import_map] = re.findall(r'<script type="importmap">(.*?)</script>', _page(), re.DOTALL)
    digest = base64.b64encode(hashlib.sha256(import_map.encode()).digest()).decode()
    return {
        "Cache-Control": "no-cache",  # checked at each load, so an upgrade never mixes versions
        "Content-Security-Policy": _POLICY.format(import_map=digest),
        "Referrer-Policy": "no-referrer",
        "X-Content-Type-Options": "nosniff",
    }
