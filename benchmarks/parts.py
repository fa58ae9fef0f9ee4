"""The parts of the benchmarks outside the real suite, and the code that each depends on."""

import hashlib
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from benchmarks.cache import ROOT

# A part is taken to depend on all of the package but these, unless it names them.
_BUILT_IN, _LIBRARIES = ("mulligan/solvers/builtin",), ("mulligan/solvers/libraries",)
_PROGRAMS, _COMMAND_LINE = ("mulligan/solvers/programs",), ("mulligan/cli", "mulligan/reports")
_C, _HISTORY = ("mulligan/models/c", "examples"), ("mulligan/history",)
_OPTIONAL = _BUILT_IN + _LIBRARIES + _PROGRAMS + _COMMAND_LINE + _C + _HISTORY
_CODE = (".py", ".h", ".c", ".cpp", ".json")
_IMPORT = re.compile(r"^from benchmarks(?:\.([\w.]+) import| import ([\w, ]+))", re.MULTILINE)


def _with_imports(module: str, seen: set[str]) -> Iterator[Path]:
    if module not in seen:
        seen.add(module)
        yield from (ROOT / "benchmarks").glob(f"{module}_*.cpp")
        place = ROOT / "benchmarks" / module.replace(".", "/")
        for path in sorted(place.glob("*.py")) if place.is_dir() else [place.with_suffix(".py")]:
            yield path
            for one, several in _IMPORT.findall(path.read_text()):
                for name in (one or several).split(","):
                    yield from _with_imports(name.strip(), seen)


@dataclass(frozen=True)
class Part:
    module: str
    folders: tuple[str, ...] = _BUILT_IN

    def files(self) -> list[Path]:
        unused = [ROOT / folder for folder in _OPTIONAL if folder not in self.folders]
        code = [path for top in ("mulligan", "examples") for path in (ROOT / top).rglob("*") if path.suffix in _CODE]
        used = [path for path in code if not any(path.is_relative_to(folder) for folder in unused)]
        return sorted([*used, *_with_imports(self.module, set())])

    def digest(self) -> str:
        return hashlib.sha256(b"".join(path.read_bytes() for path in self.files())).hexdigest()


def _parts(module: str, names: str, folders: tuple[str, ...] = _BUILT_IN) -> dict[str, Part]:
    return dict.fromkeys(names.split(), Part(module, folders))


PARTS = {
    **_parts("policies", "suite untrained harder_formulas controls few_instances wrong_models"),
    **_parts("turns", "ablations"),
    **_parts("calibration", "calibration noise_traces", ()),
    **_parts("predictions", "predictions", _BUILT_IN + _LIBRARIES),
    **_parts("transfer", "transfer", ()),
    **_parts("history", "history", _BUILT_IN + _LIBRARIES + _HISTORY),
    **_parts("ablations", "features sparse_traces learning_curve"),
    **_parts("fpga", "replayed", _PROGRAMS),
    **_parts("picture", "picture", ()),
    **_parts("papers", "one_horizon wu ruan"),
    **_parts("domains", "domains"),
    **_parts("variants", "escapes encodings search_space"),
    **_parts("literature", "hoos fukunaga gomes answers cdcl"),
    **_parts("gecode", "gecode_models", _C + _PROGRAMS),
    **_parts("adapters", "record_pywrapcp", _LIBRARIES),
    # The rest are timed, so nothing else may run beside them.
    **_parts("optimizers", "optimizers", _LIBRARIES),
    **_parts("gecode", "gecode c_controller", _C + _PROGRAMS + _BUILT_IN),
    **_parts("adapters", "pywrapcp scip_and_cadical", _LIBRARIES),
    **_parts("run_cost", "run_cost", _PROGRAMS + _COMMAND_LINE),
    **_parts("policies", "seconds"),
    **_parts("speed", "peers engine racing", _BUILT_IN + _LIBRARIES),
    **_parts("scaling", "scaling", _BUILT_IN + _COMMAND_LINE),
}
