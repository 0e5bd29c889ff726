"""The browsers behind `Tab`. Each starts once for a worker, and has the same three layers.

- `engine.visit(errors)` lasts for one test. It gives a function that makes a profile, and it adds
  the pages' uncaught errors to the list.
- A profile is one person's storage. `profile.window()` opens a window on it.
- A window has `goto`, `reload`, `close`, `run`, `screenshot`, and the inputs `move`, `click`,
  `wheel`, `type` and `press`.
"""

import socket

DESKTOP = {"width": 1200, "height": 760}


def dead_end():
    """Holds a port that refuses all. As a browser's proxy, it cuts off every host but loopback."""
    holder = socket.socket()
    holder.bind(("127.0.0.1", 0))
    return holder
