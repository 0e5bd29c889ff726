"""From a commit on any node to every connection that may see it."""

from store.compat import finder as _finder

_finder.install()
