"""Together, these call every public method of every client.

A scenario is a public coroutine function of one of the modules. It asks for `library`, `mailbox`
or `receiver` by name. Any other parameter gets a new agent's REST client.
"""
