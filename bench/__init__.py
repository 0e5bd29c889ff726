"""Puts the same loads on Moothall and two peers, in interleaved rounds. Run it with `make bench`.

jetstream: NATS JetStream, which syncs each message to disk before its acknowledgement.
socketio:  a Socket.IO room relay on Node.js, with no storage and no authentication.
baseline:  an earlier release of Moothall, if --baseline gives its command.

The client shares the machine with the server, so read CPU per delivery beside the rates.
"""
