"""The package's layers: each may import only from itself and those above it."""

import ast
import subprocess
import sys
import tomllib
import types
from pathlib import Path

import pytest

import lagkit as lk

ROOT = Path(__file__).parent.parent
LAYERS = [
    "_version _core errors units _numerics",
    "vessel tracks grid regions",
    "io fields flows datasets",
    "counts",
    "transfer",
    "spectrum",
    "sparse_basis",
    "compartments",
    "markov",
    "residence",
    "mixing",
    "_cluster running checks sparse moving reactors feeding",
    "analysis",
    "store export comparison",
    "widgets",
    "notebooks _report",
    "app __main__",
]
RANK = {name: rank for rank, layer in enumerate(LAYERS) for name in layer.split()}
DRAWING = {"matplotlib", "k3d", "holoviews", "bokeh", "panel", "ipywidgets", "IPython", "papermill"}


def modules():
    for folder in ("lagkit", "widgets", "notebooks"):
        for path in sorted((ROOT / folder).rglob("*.py")):
            parts = path.relative_to(ROOT).with_suffix("").parts
            yield path, parts if folder == "lagkit" else ("lagkit", *parts)


def imports(path, parts):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = [*parts[: -node.level]] if node.level else []
            base += node.module.split(".") if node.module else []
            yield from ([*base, alias.name] for alias in node.names)


def test_imports_follow_the_layers():
    faults = []
    for path, parts in modules():
        if parts[1] == "__init__":
            continue
        rank = RANK[parts[1]]
        for target in imports(path, parts):
            upward = (
                target[0] == "lagkit"
                and RANK.get(target[-1] if len(target) < 2 else target[1], 99) > rank
            )
            if upward or (target[0] in DRAWING and rank < RANK["widgets"]):
                faults.append(f"{path.relative_to(ROOT)} imports {'.'.join(target)}")
    assert faults == []


def test_every_package_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    assert sorted(listed) == sorted(".".join(p[:-1]) for _, p in modules() if p[-1] == "__init__")


@pytest.mark.parametrize("name", lk.__all__)
def test_public_names_are_documented_and_no_module_hides_a_function(name):
    value = getattr(lk, name)
    assert value.__doc__
    assert isinstance(value, types.ModuleType) == (name in RANK)


def test_importing_lagkit_loads_nothing_heavy():
    code = (
        "import sys, lagkit; print(*{'numba', 'scipy', 'pandas', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
