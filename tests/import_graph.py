"""Who imports whom at run time, read from the source without running it."""

import ast
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components


class Import(NamedTuple):
    """`module` imports `written`, which loads `loaded`. They differ for a lazy package's name."""

    module: str
    written: str
    loaded: str


def sources(root):
    """The files of the source by their dotted names, as installed; a package's is its __init__."""
    found = {}
    for folder in ("lagkit", "widgets", "notebooks"):
        for path in sorted((root / folder).rglob("*.py")):
            parts = path.relative_to(root).with_suffix("").parts
            name = ".".join(parts if folder == "lagkit" else ("lagkit", *parts))
            found[name.removesuffix(".__init__")] = path
    return found


def imports(root):
    """Every import, also those in functions, but none under ``if TYPE_CHECKING:``."""
    files, lazy, found = sources(root), {}, []

    def written(module, path):
        package = module if path.stem == "__init__" else module.rpartition(".")[0]
        for node in _running(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((alias.name, "") for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = [package.rsplit(".", node.level - 1)[0]] if node.level else []
                base = ".".join([*base, *filter(None, [node.module])])
                for alias in node.names:
                    whole = f"{base}.{alias.name}"
                    yield whole if whole in files else base, alias.name

    for module, path in files.items():
        if (stub := path.with_suffix(".pyi")).exists():
            lazy |= {(module, name): target for target, name in written(module, stub)}
            found += [Import(module, target, module) for target, _ in written(module, stub)]
    for module, path in files.items():
        found += [Import(module, t, lazy.get((t, name), t)) for t, name in written(module, path)]
    return sorted(set(found))


def inside(module, package):
    return f"{module}.".startswith(f"{package}.")


def circles(root):
    """The groups of modules that import each other in a circle."""
    names = list(sources(root))
    linked = np.zeros((len(names), len(names)), bool)
    for module, _, loaded in imports(root):
        for k, name in enumerate(names):
            # Importing a module first runs the packages around it, unless we are in them already.
            if name == loaded or (inside(loaded, name) and not inside(module, name)):
                linked[names.index(module), k] = True
    labels = connected_components(linked, connection="strong")[1]
    groups = ([names[k] for k in np.flatnonzero(labels == label)] for label in set(labels))
    return [group for group in groups if len(group) > 1]


def _running(node):
    yield node
    only_types = isinstance(node, ast.If) and ast.unparse(node.test).endswith("TYPE_CHECKING")
    only_types = only_types and isinstance(node.test, ast.Name | ast.Attribute)
    for child in node.orelse if only_types else ast.iter_child_nodes(node):
        yield from _running(child)
