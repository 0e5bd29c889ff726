"""From a commit on any node to every connection that may see it."""
