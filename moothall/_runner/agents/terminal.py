"""Output that was written for a terminal, as the terminal would show it in the end."""

import re

from moothall._common import plain_text

_REDRAWS = re.compile(r"\r(?!\n)|[\b]|\x1b\[\d{0,4}[ADFGK]")
_MOVE = re.compile(r"([\r\n\b])|\x1b\[(\d{0,4})([ABDFGJK])")


def as_shown(output: str) -> str:
    output = output.replace("\x9b", "\x1b[")
    if not _REDRAWS.search(output):
        return plain_text.without_codes(output)
    screen, start = _Screen(), 0
    for move in _MOVE.finditer(output):
        screen.write(output[start : move.start()])
        screen.move(move[1] or move[3], int(move[2] or 0))
        start = move.end()
    screen.write(output[start:])
    return screen.text()


class _Screen:
    """It has no width, so no line wraps."""

    def __init__(self) -> None:
        self._lines = [""]
        self._line: list[str] = []  # the one with the cursor
        self._row = self._column = 0

    def write(self, output: str) -> None:
        if text := plain_text.without_codes(output):
            self._line += " " * (self._column - len(self._line))
            self._line[self._column : self._column + len(text)] = text
            self._column += len(text)

    def move(self, code: str, number: int) -> None:
        count = max(number, 1)
        if code in "\r\nFG":
            self._column = count - 1 if code == "G" else 0
        if code in "\bD":
            self._column = max(self._column - count, 0)
        elif code in "AF":
            self._go_to(max(self._row - count, 0))
        elif code == "B":
            self._go_to(min(self._row + count, len(self._lines) - 1))
        elif code == "\n":
            self._go_to(self._row + 1)
        elif code == "K":
            self._erase_in_line(number)
        elif code == "J" and number == 0:
            del self._line[self._column :], self._lines[self._row + 1 :]

    def text(self) -> str:
        self._go_to(self._row)
        return "\n".join(self._lines)

    def _erase_in_line(self, part: int) -> None:
        if part == 1:
            self._line[: self._column + 1] = " " * (self._column + 1)
        else:
            del self._line[0 if part else self._column :]

    def _go_to(self, row: int) -> None:
        self._lines[self._row] = "".join(self._line)
        if row == len(self._lines):
            self._lines.append("")
        self._row, self._line = row, list(self._lines[row])
