"""What the notebooks need in order to teach: a verdict on an exercise, a readable table, and sliders."""

import base64
import hashlib
import html
import io
import json
import math
import numbers
import re
from collections.abc import Callable, Mapping, Set
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from IPython.display import display

from randstop_core import Estimate, Solution
from randstop_core.printing import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SEAL = "randstop_sealed"  # where a verdict's output keeps the expected value, for the student's copy
_ERRORS = 4  # chance alone goes this many standard errors astray once in 16,000 times
_RIGHT = "Right."
_SEALED_FIELDS = ("value", "stderr", "paths", "seed")  # of an estimate


def exceeds(a: Estimate | float, b: Estimate | float) -> bool:
    """Whether `a` is above `b` by more than four standard errors. A plain number counts as exact."""
    difference = _estimate(a) - _estimate(b)
    return bool(difference.value > _ERRORS * difference.stderr)


def text_describes(is_as_written: Any) -> bool:
    """Say so if a reader has changed what the prose of a notebook is about."""
    if not is_as_written:
        print("Note: you have changed the problem. The outputs are yours, but the text still describes the original.")
    return bool(is_as_written)


def check_answer(
    answer: Any,
    expected: Any = None,
    *,
    within: float | None = None,
    given: Any = None,
    hint: str = "",
    mistakes: Mapping[str, Any] | None = None,
    sealed: str | None = None,
) -> None:
    """Say whether the answer to an exercise is right, wrong or still missing.

    Parameters
    ----------
    answer, expected
        Numbers, estimates, truth values or words, or lists, sets or dictionaries of them.
    within
        What a number may be off by, besides four standard errors. By default 0.5%, and nothing for a whole number.
    given
        The parameters on which the answer depends.
    hint, mistakes
        What to say after a wrong answer. `mistakes` has a message for each usual one, and `hint` serves the rest.
    sealed
        Stands for `expected` and these two in the student's copy. It is no secret, only unreadable at a glance, and
        it holds for the parameters that were `given` when it was made.
    """
    setting, unordered = _digest(given), isinstance(expected, Set)
    if sealed is not None:
        expected, unordered, setting, *advice = json.loads(base64.b64decode(sealed), object_hook=_revive)
        hint, mistakes = advice or ("", None)  # a seal of an earlier release has none
    elif expected is None:
        raise ValueError("expected=None: pass the value that the solution computes.")
    expected, answer, usual = _plain(expected), _plain(answer), _plain(mistakes or {})
    if unordered and isinstance(answer, list):
        answer = _sorted(answer)

    if answer is None or answer is ...:
        verdict = "Not answered yet."
    elif setting != _digest(given):
        verdict = "Cannot judge: this check knows the answer only for the parameters that the notebook came with."
    elif (verdict := _judge(answer, expected, within)) == "Wrong.":
        known = (message for message, wrong in usual.items() if _judge(answer, wrong, within) == _RIGHT)
        verdict = f"Wrong. {next(known, hint and f'Hint: {hint}')}".rstrip()
    seal = base64.b64encode(json.dumps([expected, unordered, setting, hint, usual], default=_fields).encode()).decode()
    # nbval compares data and not metadata. So it notices if a stored seal would no longer fit its notebook.
    display({"text/plain": verdict, "application/x-randstop-given": setting}, raw=True, metadata={SEAL: seal})


def _judge(answer: Any, expected: Any, within: float | None) -> str:
    if isinstance(expected, dict):
        if not isinstance(answer, dict) or answer.keys() != expected.keys():
            return f"Wrong: give a dictionary with the keys {', '.join(expected)}."
        answer, expected = [answer[key] for key in expected], list(expected.values())
    if isinstance(expected, list):
        if not isinstance(answer, list):
            return "Wrong: this question asks for several values."
        if len(answer) != len(expected):
            return f"Wrong: too {'many' if len(answer) > len(expected) else 'few'} values."
        verdicts = (_judge(*pair, within) for pair in zip(answer, expected, strict=True))
        return next((verdict for verdict in verdicts if verdict != _RIGHT), _RIGHT)
    if isinstance(expected, bool | str):
        if type(answer) is not type(expected):
            return f"Wrong: this question asks for {'True or False' if isinstance(expected, bool) else 'a word'}."
        return _RIGHT if answer == expected else "Wrong."
    if isinstance(answer, bool) or not isinstance(answer, Estimate | int | float):
        return "Wrong: this question asks for a number." + " Give its .lower." * isinstance(answer, Solution)
    return _judge_number(_estimate(answer), expected, within)


def _judge_number(answer: Estimate, expected: Estimate | float, within: float | None) -> str:
    target = _estimate(expected)
    if within is None:
        within = 1e-9 if isinstance(expected, int) else 1e-9 + 0.005 * abs(target.value)
    error = answer.stderr or target.stderr  # a number copied from a simulation is taken to be as noisy as ours
    if not abs(answer.value - target.value) <= within + _ERRORS * math.hypot(error, target.stderr):
        return "Wrong."
    if error > max(5 * target.stderr, 2 * within):
        return "Cannot judge: your standard error is too large to tell right from wrong. Use more paths."
    return _RIGHT


def _estimate(number: Estimate | float) -> Estimate:
    return number if isinstance(number, Estimate) else Estimate(float(number), 0.0, 0)


def _plain(value: Any) -> Any:
    """The value in types that JSON can hold, so that equal answers look alike."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Estimate):
        return Estimate(float(value.value), float(value.stderr), int(value.paths))
    if isinstance(value, str):
        return value.strip().lower()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, Set):
        return _sorted([_plain(item) for item in value])
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return float(value) if isinstance(value, numbers.Real) and not isinstance(value, int) else value


def _sorted(items: list[Any]) -> list[Any]:
    return sorted(items, key=lambda item: (0, item) if isinstance(item, int | float) else (1, str(item)))


def _fields(estimate: Estimate) -> dict[str, Any]:
    return {name: getattr(estimate, name) for name in _SEALED_FIELDS}


def _revive(fields: dict[str, Any]) -> Any:
    return Estimate(**fields) if fields.keys() == set(_SEALED_FIELDS) else fields


def _digest(given: Any) -> str:
    """The same on every machine: without addresses, NumPy's names for its scalars, or a float's last digits."""
    text = re.sub(r" at 0x[0-9a-fA-F]+", "", repr(given))
    text = re.sub(r"np\.\w+\(([^()]*)\)", r"\1", text)
    text = re.sub(r"\d+\.\d+", lambda number: f"{float(number[0]):.10g}", text)
    return hashlib.sha256(text.encode()).hexdigest()[:8]


@dataclass(frozen=True)
class _TextTable:
    lines: list[list[str]]

    def __repr__(self) -> str:
        """Unpadded, so that no line moves with the digits of another."""
        return printable("\n".join(" | ".join(line) for line in self.lines))

    def _repr_html_(self) -> str:
        head, *body = ([html.escape(text) for text in line] for line in self.lines)
        rows = "".join(f"<tr><th>{label}</th><td>{'</td><td>'.join(cells)}</td></tr>" for label, *cells in body)
        return f"<table><thead><tr><th>{'</th><th>'.join(head)}</th></tr></thead><tbody>{rows}</tbody></table>"


def show_table(rows: Mapping[Any, Mapping[str, Any]], *, corner: str = "", digits: int = 2) -> _TextTable:
    """A table to end a cell with, from ``{row label: {header: value}}``. `corner` heads the labels.

    The estimates of a column get the decimals that their errors warrant, and other floats get `digits`.
    """
    headers = list(dict.fromkeys(header for row in rows.values() for header in row))
    columns = [_column([row.get(header) for row in rows.values()], digits) for header in headers]
    body = [[str(label), *cells] for label, *cells in zip(rows, *columns, strict=True)]
    return _TextTable([[corner, *map(str, headers)], *body])


def _column(values: list[Any], digits: int) -> list[str]:
    errors = [value.stderr for value in values if isinstance(value, Estimate) and value.stderr > 0]
    decimals = min(6, max(1, -math.floor(math.log10(min(errors))))) if errors else digits

    def text(value: Any) -> str:
        if isinstance(value, Estimate):
            return f"{value.value:z,.{decimals}f} ± {value.stderr:,.{decimals}f}"
        if isinstance(value, float | np.floating):
            return f"{value:z,.{digits}f}"
        if isinstance(value, numbers.Integral) and not isinstance(value, bool):
            return f"{value:,}"
        return "–" if value is None else str(value)

    return [text(value) for value in values]


def show_sliders(draw: Callable[..., "Figure"], **ranges: tuple[float, float, float, float]) -> None:
    """Show ``draw(**settings)`` under a slider for each setting, given as (start, lowest, highest, step)."""
    import ipywidgets  # slow to import, and few notebooks need it

    sliders = {
        name: ipywidgets.FloatSlider(start, min=low, max=high, step=step, description=name, continuous_update=False)
        for name, (start, low, high, step) in ranges.items()
    }
    picture = ipywidgets.Image(format="png", layout={"max_width": "100%"})

    def redraw(change: object = None) -> None:
        image = io.BytesIO()
        draw(**{name: slider.value for name, slider in sliders.items()}).savefig(image, format="png")
        picture.value = image.getvalue()

    for slider in sliders.values():
        slider.observe(redraw, "value")
    redraw()

    # One output in two forms: a live kernel shows the widget, and a saved notebook falls back on the image.
    view = {"version_major": 2, "version_minor": 0, "model_id": ipywidgets.VBox([*sliders.values(), picture]).model_id}
    still = {"image/png": bytes(picture.value), "text/plain": "Sliders"}
    display({"application/vnd.jupyter.widget-view+json": view, **still}, raw=True)
