"""Getting at egglog, which is loaded only by the process that searches.

egglog 13.2 starts a thread when it is loaded, and waits for that thread whenever it frees an e-graph. A forked process
has no such thread and would wait for ever. So each search loads egglog for itself, and takes the compiled module alone:
the Python package around it is not used, and takes thirty times as long to import.
"""

from __future__ import annotations

import os
import sys
import tempfile
from collections.abc import Iterable, Sequence
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from egglog.bindings import EGraph

_NAME = "egglog.bindings"
_loaded_by: int | None = None
_never_freed: list[EGraph] = []


def bindings() -> Any:
    global _loaded_by
    if _NAME not in sys.modules:
        package = find_spec("egglog")
        spec = package and PathFinder.find_spec(_NAME, package.submodule_search_locations)
        if not spec or not spec.loader:
            raise ModuleNotFoundError("egglog is not installed", name="egglog")
        spec.loader.exec_module(module := module_from_spec(spec))
        sys.modules[_NAME], _loaded_by = module, os.getpid()
    return sys.modules[_NAME]


def new_egraph() -> EGraph:
    """Never `(pop)` it, which frees one too."""
    graph: EGraph = bindings().EGraph()
    # The program that calls us may have loaded egglog before the fork. Since 14, threads belong to an e-graph.
    if _loaded_by != os.getpid() and not hasattr(graph, "num_threads"):
        _never_freed.append(graph)
    return graph


def fill(graph: EGraph, relation: str, rows: Iterable[Sequence[int]]) -> None:
    """Through a file, where a row costs egglog a fortieth of what a command does."""
    with tempfile.TemporaryDirectory(prefix="vualg-") as folder:
        path = Path(folder, "rows")
        path.write_text("".join("\t".join(map(str, row)) + "\n" for row in rows))
        graph.run_program(bindings().Input(bindings().PanicSpan(), relation, str(path)))
