"""Describe each run of a sweep, under a key that changes if its result could."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import nbformat

from rlsbook.reruns import rerun
from rlsbook.reruns.parameters import Value, declared
from rlsbook.reruns.sweep import fingerprint
from rlsbook.reruns.sweep.task import Task


def plan(path: Path, points: Sequence[Mapping[str, Value]]) -> list[Task]:
    """Describe a run of the notebook at ``path`` for each point of a grid."""
    notebook = nbformat.read(path, as_version=4)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.update(outputs=[], execution_count=None)
    source = nbformat.writes(notebook)
    cells = [(cell.cell_type, cell.source, cell.metadata.get("tags")) for cell in notebook.cells]
    package = fingerprint.of_package()
    folder = path.absolute().parent
    modules = {
        file.name: fingerprint.of_file(file) for file in folder.glob("*.py") if file.is_file()
    }
    common = fingerprint.of(cells, package, fingerprint.of_libraries(), modules)
    defaults = {name: parameter.default for name, parameter in declared(path).items()}
    tables = {"": ""}
    tasks = []
    for values in map(rerun.with_full_path, points):
        if (table := str(values.get(rerun.PATH, ""))) not in tables:
            tables[table] = fingerprint.of_file(Path(table))
        settings = values | {name: v for name, v in defaults.items() if name not in values}
        key = f"{path.stem}-{fingerprint.of(common, settings, tables[table])[:16]}"
        digests = package, tables[table]
        tasks.append(Task(key, path.stem, source, values, settings, *digests, str(folder)))
    return tasks
