"""A table as CSV and LaTeX, and a grid of text as Markdown and HTML. A reader's text stays text in each."""

import csv
import html
import io
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

from randstop_core import Estimate
from randstop_core.companion import printed
from randstop_core.companion.results.comparison import Value
from randstop_core.companion.results.tables import Table

# For each column of the paper: its heading as plain text, and in LaTeX.
HEADINGS = {
    "jump": ("j", "$j$"),
    "opportunities": ("K", "$K$"),
    "mu": ("μ", r"$\mu$"),
    "rate": ("λ", r"$\lambda$"),
    "horizon": ("T", "$T$"),
    "x0": ("X₀", "$X_0$"),
    "assets": ("d", "$d$"),
    "arrivals": ("Arrivals", "Arrivals"),
    "true": ("True", "True"),
    "lsmc": ("LSMC", "LSMC"),
    "lsmc_pi": ("LSMC-PI", "LSMC-PI"),
    "dual": ("Dual", "Dual"),
    "trivial": ("Trivial", "Trivial"),
    "trivial_pi": ("Trivial-PI", "Trivial-PI"),
    "threshold": ("Threshold", "Threshold"),
    "threshold_pi": ("Threshold-PI", "Threshold-PI"),
    "time_to_maturity": ("Time to maturity", r"$\mathrm{E}[T - \tau^* \mid \tau^* \le T]$"),
    "p_no_exercise": ("P(no exercise)", r"$\mathrm{P}(\tau^* > T)$"),
    "opportunity_risk": ("Opportunity risk", "$R_O$"),
    "timing_risk": ("Timing risk", "$R_T$"),
}
LATEX_TEXT = {
    **{character: "\\" + character for character in "&%$#_{}"},
    # In braces, so that none is read as an option of the line break before it, or joins a ligature.
    **{character: "{" + character + "}" for character in "[]*`"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", '"': r"\texttt{\char34}"},
    **{"∞": r"$\infty$", "≤": r"$\le$", "≥": r"$\ge$", "≈": r"$\approx$", "−": "$-$", "λ": r"$\lambda$"},
    **{letter: f"$\\{unicodedata.name(letter).split()[-1].lower()}$" for letter in "αβγδεζηθικμνξπρστυφχψω"},
    **{digit: f"$_{number}$" for number, digit in enumerate("₀₁₂₃₄₅₆₇₈₉")},
}


def heading(column: str) -> str:
    return HEADINGS[column][0] if column in HEADINGS else column


def decimals(values: Iterable[Value]) -> int:
    """The paper's five, or more if a whole column is so small that five would lose it."""
    sizes = [abs(value.value if isinstance(value, Estimate) else value or 0) for value in values]
    largest = max((size for size in sizes if math.isfinite(size)), default=0)
    return max(printed.DECIMALS, 3 - math.floor(math.log10(largest or 1)))


def fixed(number: float | None, places: int) -> str:
    if number is None:
        return ""
    return str(number) if isinstance(number, int) else f"{number:z.{places}f}"


def to_csv(table: Table) -> str:
    text = io.StringIO()
    numbers = _number_columns(table) | _doubt_columns(table)
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*table.label_names, *numbers])
    writer.writerows([*row.label, *cells] for row, *cells in zip(table.rows, *numbers.values(), strict=True))
    return text.getvalue()


def to_latex(table: Table) -> str:
    """A tabular for ``\\input``, which needs the booktabs package."""
    numbers = _number_columns(table)
    headings = [
        "(s.e.)" if name.endswith("_se") else HEADINGS[name][1] if name in HEADINGS else latex_text(name)
        for name in (*table.label_names, *numbers)
    ]
    lines = [
        [_latex_label(part) for part in row.label]
        + [_latex_number(name, cells[position]) for name, cells in numbers.items()]
        for position, row in enumerate(table.rows)
    ]
    alignment = "".join("l" if isinstance(part, str) else "r" for part in table.rows[0].label) + "r" * len(numbers)
    return "\n".join(
        [
            f"% {one_line(table.caption)}. Budget {table.budget}, seed {table.seed}. Needs \\usepackage{{booktabs}}.",
            *(f"% {one_line(doubt)}" for doubt in table.doubts),
            f"\\begin{{tabular}}{{{alignment}}}",
            r"\toprule",
            " & ".join(headings) + r" \\",
            r"\midrule",
            *(" & ".join(cells) + r" \\" for cells in lines),
            r"\bottomrule",
            "\\end{tabular}\n",
        ]
    )


def markdown_grid(headings: Sequence[str], lines: Iterable[Sequence[str]], text_columns: Sequence[int] = ()) -> str:
    alignment = [":--" if column in text_columns else "--:" for column in range(len(headings))]
    rows = [map(markdown_text, headings), alignment, *(map(markdown_text, line) for line in lines)]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def html_grid(headings: Sequence[str], lines: Iterable[Sequence[str]]) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html_text(cell)}</{tag}>" for cell in cells) + "</tr>\n"

    body = "".join(row("td", line) for line in lines)
    return (
        '<div style="overflow-x: auto"><table style="white-space: nowrap; text-align: right">\n'
        f"<thead>{row('th', headings)}</thead><tbody>\n{body}</tbody></table></div>"
    )


def one_line(text: str) -> str:
    return " ".join("".join(character if character.isprintable() else " " for character in text).split())


def latex_text(text: str) -> str:
    escaped = "".join(
        LATEX_TEXT.get(character, character) for character in one_line(unicodedata.normalize("NFC", text))
    )
    return re.sub("-(?=-)", "-{}", escaped)


def markdown_text(text: str) -> str:
    return re.sub(r"[\\`*\[\]<>|$~&#{}]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", one_line(text))


def html_text(text: str) -> str:
    # In an element of its own, a dollar sign cannot open a formula.
    return html.escape(text).replace("$", "<span>$</span>")


def _number_columns(table: Table) -> dict[str, list[str]]:
    """Each column, followed by that of its standard errors unless the paper's table goes without."""
    bare = {name for row in printed.rows(table.name) for name in row.values if name not in row.errors}
    columns = {}
    for name in table.columns:
        values = table.column(name)
        places = decimals(values)
        columns[name] = [fixed(value.value if isinstance(value, Estimate) else value, places) for value in values]
        errors = [row.get(f"{name}_se", getattr(row.get(name), "stderr", None)) for row in table]
        if name not in bare and any(error is not None for error in errors):
            columns[f"{name}_se"] = [fixed(error, places) for error in errors]  # type: ignore[arg-type]
    return columns


def _doubt_columns(table: Table) -> dict[str, list[str]]:
    """For each column with a value that cannot be trusted, the reasons."""
    doubts = {name: [getattr(value, "doubt", None) or "" for value in table.column(name)] for name in table.columns}
    return {f"{name}_doubt": reasons for name, reasons in doubts.items() if any(reasons)}


def _latex_label(part: str | float) -> str:
    return latex_text(part) if isinstance(part, str) else _latex_number("", str(part))


def _latex_number(column: str, text: str) -> str:
    if not text:
        return "--"
    text = text.replace("inf", r"\infty")
    return f"$({text})$" if column.endswith("_se") else f"${text}$"
