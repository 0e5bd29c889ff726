"""The HTTP, WebSocket and SSE edges, settings and the command line: parse, call, render."""

from store.compat import finder as _finder

_finder.install()
