"""The commands for shells and scripts: send, history, tail, run and the rest."""
