"""The turn loop: listen, claim, run the handler, finish. `moothall run` is a `Bot` too."""
