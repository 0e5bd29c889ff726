"""A session's model and mode, which agents offer as config options or in two older ways."""

from dataclasses import dataclass

from acp import schema
from pydantic import ValidationError

from moothall._client.transport import Json

CATEGORIES = ("model", "mode")


@dataclass
class Choice:
    current: str
    names: dict[str, str]  # by value
    method: str  # that sets it
    field: str  # which takes the value
    params: Json

    def matching(self, words: str) -> list[str]:
        """By its value or its name, or else by a part of either."""
        wanted = words.strip("`\"' ").casefold()
        said = {value: (value.casefold(), name.casefold()) for value, name in self.names.items()}
        exact = [value for value, (own, _) in said.items() if own == wanted]
        named = [
            value for value, (own, name) in said.items() if wanted in (name, own.rpartition("/")[2])
        ]
        return exact or named or [value for value, each in said.items() if wanted in " ".join(each)]


def offered_in(answer: Json) -> dict[str, Choice]:
    """By category. The answer is to opening a session or to setting an option, or is an update."""
    found = {}
    for category, name in (("model", "Model"), ("mode", "Mode")):
        if choice := _older(answer.get(f"{category}s"), category, name):
            found[category] = choice
    options = answer.get("configOptions")
    for option in reversed(options if isinstance(options, list) else []):
        try:
            select = schema.SessionConfigOptionSelect.model_validate(option)
        except ValidationError:
            continue
        if (category := select.category or select.id) in CATEGORIES:
            found[category] = _from_option(select)
    return found


def _from_option(select: schema.SessionConfigOptionSelect) -> Choice:
    names = {
        each.value: each.name
        for entry in select.options
        for each in (
            entry.options if isinstance(entry, schema.SessionConfigSelectGroup) else [entry]
        )
    }
    method = "session/set_config_option"
    return Choice(select.current_value, names, method, "value", {"configId": select.id})


def _older(state: object, category: str, name: str) -> Choice | None:
    if not isinstance(state, dict) or not isinstance(state.get(f"available{name}s"), list):
        return None
    field, entries = f"{category}Id", state[f"available{name}s"]
    names = {
        str(each.get(field, each.get("id"))): str(each.get("name", ""))
        for each in entries
        if isinstance(each, dict)
    }
    return Choice(str(state.get(f"current{name}Id")), names, f"session/set_{category}", field, {})
