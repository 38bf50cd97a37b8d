"""What programs can rely on: names, parameters, commands, flags and JSON keys.

To record a release, run this file with that release as the lagkit that Python finds:

    PYTHONPATH=path/to/release python tests/released_surface.py tests/surface/VERSION.json
"""

import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import pkgutil
import sys
import tempfile
import types
from pathlib import Path

import numpy as np
import systems

import lagkit as lk
from lagkit.app.cli import cli, main

DUNDERS = ("__init__", "__len__", "__iter__", "__getitem__", "__add__", "__call__", "_repr_html_")


def public_modules(package=lk):
    yield package
    for found in pkgutil.iter_modules(package.__path__):
        name = f"{package.__name__}.{found.name}"
        beside = package is lk and found.module_finder.path != lk.__path__[0]  # in a checkout
        if not found.name.startswith("_") and (
            not beside or found.name in ("widgets", "notebooks")
        ):
            module = importlib.import_module(name)
            yield from public_modules(module) if found.ispkg else [module]


def public_names(module):
    """Its `__all__`; without one, the functions and classes that it defines or a package offers."""
    if hasattr(module, "__all__"):
        return sorted(module.__all__)
    return [
        name
        for name, value in sorted(vars(module).items())
        if not name.startswith("_")
        and isinstance(value, type | types.FunctionType)
        and f"{value.__module__}.".startswith(f"{module.__name__}.")
    ]


def parameters(function):
    """Such as "tracks/ grid *lag *diffusion=": / by position only, * by name only, = optional."""
    forms = ("{}/", "{}", "*...", "*{}", "**...")
    return " ".join(
        forms[p.kind].format(p.name) + "=" * (p.default is not p.empty)
        for p in inspect.signature(function).parameters.values()
    )


def members(cls):
    """Each attribute of a class; for a method, with its parameters."""
    names = {name for name in dir(cls) if name in DUNDERS or not name.startswith("_")}
    foreign = [base for base in cls.__mro__ if not base.__module__.startswith("lagkit")]
    names -= {name for base in foreign for name in dir(base) if name != "__init__"}
    if dataclasses.is_dataclass(cls):
        names |= {f.name for f in dataclasses.fields(cls) if not f.name.startswith("_")}
    found = {name: getattr(cls, name, None) for name in sorted(names)}
    return {
        name: parameters(value) if inspect.isfunction(value) or inspect.ismethod(value) else None
        for name, value in found.items()
    }


def described(value):
    if isinstance(value, type):
        return members(value)
    return parameters(value) if inspect.isfunction(value) else None


def result_types():
    """Every class of results by its name, since users hold them whether or not it is exported."""
    waiting = [next(c for c in lk.Analysis.__mro__ if c.__name__ == "Result")]
    for module in public_modules():
        for name in public_names(module):
            getattr(module, name)  # loads it
    for cls in waiting:
        waiting += cls.__subclasses__()
    return {cls.__name__: cls for cls in waiting[1:] if not cls.__name__.startswith("_")}


def commands():
    """Each command's flags, with "=" after those that take a value, and its arguments."""
    return {
        name: sorted(
            word + "=" * (not getattr(option, "is_flag", True))
            for option in command.params
            for word in (*option.opts, *option.secondary_opts)
        )
        for name, command in {"lagkit": cli, **cli.commands}.items()
    }


def keys(value, path=""):
    if isinstance(value, dict):
        return {
            k
            for key, part in value.items()
            for k in (f"{path}/{key}", *keys(part, f"{path}/{key}"))
        }
    return {k for part in value for k in keys(part, path)} if isinstance(value, list) else set()


def json_keys(folder):
    """The keys that each command prints, and that a reactor network writes, on small inputs."""

    def printed(*arguments):
        with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
            main([*map(str, arguments), "--json"])
        return sorted(keys(json.loads(out.getvalue())))

    runs = [folder / f"{name}.csv" for name in "ab"]
    for seed, path in enumerate(runs):
        frame = systems.exchanging_tanks(seed, tracers=1000).to_frame()
        frame.set_axis(["id", "t [s]", "x [m]", "y [m]"], axis=1).to_csv(path, index=False)
    x, y = np.mgrid[0:1:6j, 0:1:6j].reshape(2, -1)
    field = np.column_stack([x, y, 0.5 - y, x - 0.5])
    np.savetxt(folder / "field.csv", field, delimiter=",", header="x,y,u,v", comments="")
    given = [
        "--lag",
        "1",
        "--box",
        "0.5",
        "--origin",
        "0,0",
        "--diffusion",
        "0",
        "--sets",
        "2",
        "--feed",
        "a=point:0.2,0.2",
    ]
    operator = lk.Operator.from_matrix([[0.9, 0.1], [0.1, 0.9]])
    lk.reactors.reactor_network(operator).to_json(folder / "network.json")
    return {
        "inspect": printed("inspect", runs[0]),
        "inspect a field": printed("inspect", folder / "field.csv"),
        "analyze": printed("analyze", runs[0], *given),
        "coherent": printed("analyze", runs[0], *given, "--method", "coherent", "--no-checks"),
        "compare": printed("compare", *runs, *given),
        "batch": printed("batch", *runs, *given, "--no-checks", "-o", folder / "batch"),
        "reactor network": sorted(keys(json.loads((folder / "network.json").read_text("utf-8")))),
    }


def surface(folder):
    names = {m.__name__: {n: getattr(m, n) for n in public_names(m)} for m in public_modules()}
    exported = [value for module in names.values() for value in module.values()]
    hidden = {n: cls for n, cls in result_types().items() if not any(cls is e for e in exported)}
    return {
        "modules": {
            module: {name: described(value) for name, value in values.items()}
            for module, values in names.items()
        },
        "results": {
            name: {key: part for key, part in members(cls).items() if key != "__init__"}
            for name, cls in sorted(hidden.items())
        },
        "commands": commands(),
        "json": json_keys(folder),
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        text = json.dumps(surface(Path(scratch)), indent=1)
    Path(sys.argv[1]).write_text(text + "\n", encoding="utf-8")
