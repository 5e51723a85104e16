"""Which notebook makes which figure or table, and how a user may spell them."""

import difflib
import re
from collections.abc import Iterable

NOTEBOOKS: dict[str, tuple[str, ...]] = {
    "01_start_here": (),
    "01b_from_scratch": (),
    "02_time_change": (),
    "03_policy_improvement": (),
    "04_algorithms": (),
    "04b_upper_bounds": (),
    "05_closed_form": ("figure_01", "table_01"),
    "06_max_call": ("table_02", "table_03", "table_04", "table_05"),
    "07_gated_arrivals": ("table_06",),
    "08_real_options": ("table_07", "table_08", "table_09"),
    "09_appendix_tables": ("table_10", "table_11", "table_12", "table_13"),
    "10_beyond_the_paper": ("beyond_bounds", "beyond_erlang"),
    "11_your_own_problem": ("beyond_own_problem",),
    "12_selling_a_flat": (),
    "13_several_units": (),
    "14_the_last_three_rooms": (),
    "15_control": (),
}

# In the order in which the command runs them.
GROUPS: dict[str, tuple[str, ...]] = {
    "paper": ("05_closed_form", "06_max_call", "07_gated_arrivals", "08_real_options", "09_appendix_tables"),
    "beyond": (
        "10_beyond_the_paper",
        "11_your_own_problem",
        "12_selling_a_flat",
        "13_several_units",
        "14_the_last_three_rooms",
        "15_control",
    ),
    "theory": (
        "01_start_here",
        "01b_from_scratch",
        "02_time_change",
        "03_policy_improvement",
        "04_algorithms",
        "04b_upper_bounds",
    ),
}

# The name of a notebook that was split in two still runs all that it once did.
SPLIT: dict[str, tuple[str, ...]] = {"04_algorithms": ("04_algorithms", "04b_upper_bounds")}

MAKERS = {output: notebook for notebook, outputs in NOTEBOOKS.items() for output in outputs}

Only = str | Iterable[str] | None


def unknown(kind: str, name: str, choices: Iterable[str]) -> str:
    """A message for a name that is not among the choices, with the nearest one."""
    choices = list(choices)
    nearest = difflib.get_close_matches(name.lower(), choices, n=1)
    suggestion = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return f"Unknown {kind} {name!r}.{suggestion} Choose from: {', '.join(choices)}."


def select(only: Only) -> dict[str, tuple[str, ...]]:
    """The notebooks to run, each with the outputs wanted from it.

    `only` names outputs, notebooks or groups; None is everything. Some notebooks have no outputs.
    """
    wanted: set[str] = set()
    for name in GROUPS if only is None else spelled(only):
        if name in MAKERS:
            wanted |= {name, MAKERS[name]}
        elif name in GROUPS or name in NOTEBOOKS:
            for notebook in (GROUPS | SPLIT).get(name, (name,)):
                wanted |= {notebook, *NOTEBOOKS[notebook]}
        else:
            raise ValueError(unknown("table, figure or notebook", name, [*GROUPS, *MAKERS, *NOTEBOOKS]))
    return {
        notebook: tuple(output for output in outputs if output in wanted)
        for notebook, outputs in NOTEBOOKS.items()
        if notebook in wanted
    }


def normalise(only: Only) -> tuple[str, ...]:
    """The outputs that `only` asks for, in the paper's order: "Table6,table_2" gives ("table_02", "table_06")."""
    return tuple(output for outputs in select(only).values() for output in outputs)


def with_own_names(only: str | Iterable[str], *, check_spelling: bool) -> set[str]:
    """The outputs that `only` asks for, where a name that the catalog lacks is that of a user's own output.

    With `check_spelling`, a name that is nearly one of the catalog's is taken for a slip.
    """
    known = [*GROUPS, *MAKERS, *NOTEBOOKS]
    wanted = set(spelled(only))
    for name in sorted(wanted):
        if name in known or (check_spelling and difflib.get_close_matches(name, known, cutoff=0.8)):
            wanted.update(normalise(name))
    return wanted


def spelled(only: str | Iterable[str]) -> list[str]:
    """Split at commas and spaces, and spell each name as the catalog does."""
    words = only if isinstance(only, Iterable) and not isinstance(only, str) else [only]
    text = " ".join(map(str, words)).lower().replace("-", "_")
    text = re.sub(r"\.(csv|tex|pdf|png|py|ipynb)\b", "", text)
    text = re.sub(r"\btab(?:le)?[\s_.]*(\d+)", lambda match: f"table_{int(match[1]):02}", text)
    text = re.sub(r"\bfig(?:ure)?[\s_.]*(\d+)", lambda match: f"figure_{int(match[1]):02}", text)
    names = text.replace(",", " ").split()
    if not names:
        raise ValueError(f"only={only!r} names nothing. Name a table, such as 'table_06', or leave it out to run all.")
    unnumbered = {notebook.partition("_")[2]: notebook for notebook in NOTEBOOKS}
    return [unnumbered.get(name, name) for name in names]
