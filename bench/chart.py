"""Deliveries a second as a bar chart."""

from statistics import median

from bench.goals import RATE
from bench.report import LABELS
from bench.shapes import Runs

WIDTH, LEFT, LONGEST_BAR, TOP, ROW = 640, 210, 350, 36, 26
# Middle tones, because a page's theme need not be the one that a media query reports.
TEXT, OURS, PEERS = "#768390", "#2f81f7", "#8b949e"


def draw(title: str, runs: Runs) -> str:
    rates = {name: median(run[RATE] for run in each) for name, each in runs.items()}
    most = max([1, *rates.values()])
    heading = f"Deliveries a second: {title}"
    height = TOP + ROW * len(rates)
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" role="img"'
        f' viewBox="0 0 {WIDTH} {height}" font-family="sans-serif" font-size="13" fill="{TEXT}">',
        f"<title>{heading}</title>",
        f'<text x="{WIDTH // 2}" y="18" text-anchor="middle" font-weight="bold">{heading}</text>',
    ]
    for row, name in enumerate(sorted(rates, key=lambda name: -rates[name])):
        lines += _bar(name, rates[name], round(rates[name] / most * LONGEST_BAR), TOP + row * ROW)
    return "\n".join([*lines, "</svg>\n"])


def _bar(name: str, rate: float, length: int, top: int) -> list[str]:
    colour = OURS if name.startswith("moothall") else PEERS
    return [
        f'<text x="{LEFT - 8}" y="{top + 14}" text-anchor="end">{LABELS[name]}</text>',
        f'<rect x="{LEFT}" y="{top}" width="{length}" height="18" rx="2" fill="{colour}"/>',
        f'<text x="{LEFT + length + 6}" y="{top + 14}">{rate:,.0f}</text>',
    ]
