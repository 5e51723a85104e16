"""The z values of a run against a standard normal. Plain SVG, so that no plot setting of the user's can change it."""

import math
from collections import Counter
from collections.abc import Sequence
from statistics import NormalDist, fmean, pstdev

from randstop_core.companion.results.comparison import MAX_Z

BIN = 0.5
LEFT, RIGHT, TOP, BOTTOM = 50, 630, 45, 235  # of the axes, in pixels
BLUE, ORANGE = "#0072B2", "#D55E00"


def counts(values: Sequence[float]) -> dict[float, int]:
    """By the left edge of each bin. The first and the last hold everything beyond the limit of agreement."""
    inside = Counter(min(math.floor(z / BIN) * BIN, MAX_Z - BIN) for z in values if abs(z) <= MAX_Z)
    return {-MAX_Z - BIN: sum(z < -MAX_Z for z in values), **inside, MAX_Z: sum(z > MAX_Z for z in values)}


def caption(values: Sequence[float]) -> str:
    return (
        f"z is ours minus printed, over their combined standard error. These {len(values)} have mean "
        f"{fmean(values):z.2f} and standard deviation {pstdev(values):.2f}; chance alone gives about 0 and 1. "
        "Each row has its own random stream, but the values within a row share paths and move together."
    )


def to_svg(values: Sequence[float]) -> str:
    bars, reach, area = counts(values), MAX_Z + BIN, len(values) * BIN
    highest = max(*bars.values(), area * NormalDist().pdf(0))

    def x(z: float) -> float:
        return round(LEFT + (RIGHT - LEFT) * (z + reach) / (2 * reach), 1)

    def y(count: float) -> float:
        return round(BOTTOM - (BOTTOM - TOP) * count / highest, 1)

    def text(across: float, down: float, words: object, anchor: str = "middle") -> str:
        return f'<text x="{across}" y="{down:.1f}" text-anchor="{anchor}">{words}</text>'

    parts = ['<rect width="100%" height="100%" fill="white"/>']
    for edge, count in sorted(bars.items()):
        is_beyond = not -MAX_Z <= edge < MAX_Z
        parts.append(
            f'<path d="M{x(edge)},{BOTTOM} V{y(count)} H{x(edge + BIN)} V{BOTTOM}" stroke="white" '
            f'fill="{ORANGE if is_beyond else BLUE}" fill-opacity="0.6"/>'
        )
        if is_beyond:
            parts.append(text(x(edge + BIN / 2), y(count) - 5, count))
    grid = [step / 10 for step in range(-10 * MAX_Z, 10 * MAX_Z + 1)]
    curve = " ".join(f"{x(z)},{y(area * NormalDist().pdf(z))}" for z in grid)
    parts += [
        f'<polyline points="{curve}" fill="none" stroke="black" stroke-width="1.7"/>',
        f'<path d="M{LEFT},{TOP} V{BOTTOM} H{RIGHT}" fill="none" stroke="black"/>',
        *(text(x(z), BOTTOM + 17, str(z).replace("-", "−")) for z in range(-MAX_Z, MAX_Z + 1)),
        *(text(LEFT - 6, y(count) + 4, count, "end") for count in sorted({0, int(highest) // 2, int(highest)})),
        text(x(0), BOTTOM + 37, f"z; the two outer bars hold all beyond ±{MAX_Z}"),
        text(LEFT, 22, f"Bars: how many of the {len(values)} values have this z. Line: a standard normal.", "start"),
    ]
    start = '<svg xmlns="http://www.w3.org/2000/svg" width="650" height="285" viewBox="0 0 650 285" '
    return "\n".join([start + 'font-family="sans-serif" font-size="13">', *parts, "</svg>\n"])
