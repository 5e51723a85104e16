"""Import paths of earlier releases, which programs and pickles still name. Each gives the module at its new place."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import CodeType, ModuleType
from typing import Any

MOVED = {
    f"{__package__}.{old}": f"{__package__}.{new}"
    for old, new in {
        "methods.features": "solver.features",
        "methods.pooled": "solver.pooled",
        "methods.solve": "solver.solve",
        "methods.states": "simulation.states",
        "methods.survey": "simulation.survey",
        "methods.risks": "solver.risks",
        "solver.controls": "simulation.controls",
        "solver.surface": "stored",
        "solver.survey": "simulation.survey",
        "companion.estimators": "estimators",
        "companion.publish": "companion.maintaining.publish",
        "companion.refresh": "companion.maintaining.refresh",
        "companion.tables": "companion.results.tables",
    }.items()
} | {f"{__package__}.solver.extended": f"{__package__}"}


class _Redirect:
    """A finder and loader, in the sense of `importlib`."""

    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED[module.__name__])

    def get_code(self, name: str) -> CodeType:
        """For `python -m`."""
        return compile(f"import runpy; runpy.run_module({MOVED[name]!r}, run_name='__main__')", name, "exec")


def install() -> None:
    sys.meta_path.append(_Redirect())
    for old, new in MOVED.items():
        if new in sys.modules:  # `rs.methods.states` needed no import of its own
            importlib.import_module(old)
