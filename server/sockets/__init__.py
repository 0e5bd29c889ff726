"""`/v1/ws`: the WebSocket."""
