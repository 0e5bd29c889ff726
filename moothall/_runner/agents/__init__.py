"""The handler behind `moothall run`: a command, or an agent that speaks ACP."""
