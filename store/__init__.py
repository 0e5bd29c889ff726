"""Tables, migrations, the writer, and every rule that must hold inside a transaction."""

from store.compat import finder as _finder

_finder.install()
