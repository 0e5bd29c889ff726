"""Gemini CLI and OpenCode, each with a scripted model, a scratch home and a dummy key."""

import json
import os
from pathlib import Path

import pytest

from tests.harness.node import node_for

FOLDER = Path(__file__).parent
DOLLARS_IN, DOLLARS_OUT = 3, 15  # for a million tokens of OpenCode's first model


def _environment(home, model):
    home.mkdir(exist_ok=True)
    # A request to any other host would end at the model, which refuses it.
    return {
        "PATH": os.defpath,
        "HOME": str(home),
        "HTTPS_PROXY": model.url,
        "NO_PROXY": "127.0.0.1",
    }


class Gemini:
    def __init__(self, home, model):
        program = FOLDER / "node_modules/@google/gemini-cli/bundle/gemini.js"
        self.words = [
            "--acp",
            "--",
            node_for(FOLDER),
            str(program),
            "--acp",
            "-m",
            "gemini-2.5-flash",
        ]
        self.environment = _environment(home, model) | {
            "GEMINI_API_KEY": "dummy",
            "GOOGLE_GEMINI_BASE_URL": model.url,
            "GEMINI_CLI_TRUST_WORKSPACE": "true",
            "GEMINI_CLI_NO_RELAUNCH": "true",
        }
        settings = {
            "security": {"auth": {"selectedType": "gemini-api-key"}},
            "general": {"enableAutoUpdate": False, "enableAutoUpdateNotification": False},
            "privacy": {"usageStatisticsEnabled": False},
            "telemetry": {"enabled": False},
            "tools": {"useRipgrep": False},
        }
        (home / ".gemini").mkdir()
        (home / ".gemini/settings.json").write_text(json.dumps(settings))

    def edit(self, answer, path, old, new):
        answer.call(
            "replace", file_path=str(path), old_string=old, new_string=new, instruction="Fix"
        )

    def run(self, answer, command):
        answer.call("run_shell_command", command=command, description="Run it")


class OpenCode:
    def __init__(self, home, model):
        node_for(FOLDER)
        if not (program := next(FOLDER.glob("node_modules/opencode-*/bin/opencode"), None)):
            pytest.skip("OpenCode is pinned only for Linux")
        self.words = ["--acp", "--", str(program), "acp"]
        off = ("AUTOUPDATE", "MODELS_FETCH", "DEFAULT_PLUGINS", "LSP_DOWNLOAD")
        self.environment = _environment(home, model) | {f"OPENCODE_DISABLE_{n}": "1" for n in off}
        self.environment["OPENCODE_CONFIG"] = str(home / "opencode.json")
        first = {
            "attachment": True,
            "modalities": {"input": ["text", "image"], "output": ["text"]},
            "cost": {"input": DOLLARS_IN, "output": DOLLARS_OUT},
            "limit": {"context": 1_000_000, "output": 8000},
        }
        provider = {
            "npm": "@ai-sdk/openai-compatible",
            "options": {"baseURL": f"{model.url}/v1", "apiKey": "dummy"},
            "models": {"first": first, "second": first},
        }
        settings = {
            "provider": {"scripted": provider},
            "enabled_providers": ["scripted"],
            "model": "scripted/first",
            "permission": {"bash": "ask", "edit": "ask"},
            "share": "disabled",
        }
        self._file, self._settings = home / "opencode.json", settings
        self._file.write_text(json.dumps(settings))

    def stop_asking(self):
        self._file.write_text(json.dumps(self._settings | {"permission": {}}))

    def edit(self, answer, path, old, new):
        answer.call("edit", filePath=str(path), oldString=old, newString=new)

    def run(self, answer, command):
        answer.call("bash", command=command, description="Run it")
