"""The operator's choices that transactions enforce."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Policy:
    max_group_members: int = 100
    invite_codes: bool = True
    allow_purge: bool = False
    max_groups_per_agent: int = 5_000
    max_files_per_agent: int = 20_000
    max_file_bytes_per_agent: int = 20 * 1024**3
    max_agents_per_owner: int = 100
