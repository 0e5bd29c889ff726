"""The operator's choices that transactions enforce."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Policy:
    max_group_members: int = 100
    invite_codes: bool = True
    allow_purge: bool = False
