"""Input as WebDriver's actions, which Firefox and WebKit both take."""

KEYS = {
    "Backspace": "\ue003",
    "Tab": "\ue004",
    "Enter": "\ue006",
    "Shift": "\ue008",
    "Control": "\ue009",
    "Alt": "\ue00a",
    "Escape": "\ue00c",
    "Space": " ",
    "PageUp": "\ue00e",
    "PageDown": "\ue00f",
    "End": "\ue010",
    "Home": "\ue011",
    "ArrowLeft": "\ue012",
    "ArrowUp": "\ue013",
    "ArrowRight": "\ue014",
    "ArrowDown": "\ue015",
    "Delete": "\ue017",
    "Meta": "\ue03d",
}


class Actions:
    """A window's inputs. The subclass has `perform(source)`."""

    async def move(self, x, y):
        await self._point(x, y)

    async def click(self, x, y):
        await self._point(x, y, "pointerDown", "pointerUp")

    async def wheel(self, x, y, dy):
        await self.move(x, y)
        scroll = {"type": "scroll", "x": x, "y": y, "deltaX": 0, "deltaY": dy}
        await self._act("wheel", [scroll])

    async def type(self, text):
        keys = text.replace("\n", KEYS["Enter"])
        await self._act("key", [stroke for key in keys for stroke in _strokes([key])])

    async def press(self, key):
        names = key.split("+") if key != "+" else [key]
        await self._act("key", _strokes([KEYS[name] if name[1:] else name for name in names]))

    async def _point(self, x, y, *steps):
        presses = [{"type": step, "button": 0} for step in steps]
        await self._act("pointer", [{"type": "pointerMove", "x": x, "y": y}, *presses])

    async def _act(self, kind, actions):
        await self.perform({"type": kind, "id": kind, "actions": actions})


def _strokes(chord):
    downs = [{"type": "keyDown", "value": key} for key in chord]
    return downs + [{"type": "keyUp", "value": key} for key in reversed(chord)]
