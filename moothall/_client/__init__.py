"""The client: calls, retries, the connection, models and errors."""
