"""The HTTP, WebSocket and SSE edges, settings and the command line: parse, call, render."""
