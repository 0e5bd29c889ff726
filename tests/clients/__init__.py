"""The published AgentChat clients against a real server.

One set of scenarios, in Python's spelling, drives the sync, the async and the TypeScript client.
Left to themselves the clients dial their vendor, so tests get them only from a `Library`.
"""
