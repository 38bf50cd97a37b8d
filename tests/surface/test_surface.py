"""Nothing that a release offered is lost. `tests/released_surface.py` records each release."""

import importlib
import json
from pathlib import Path

import pytest
import released_surface as surface

RELEASES = sorted(Path(__file__).parent.glob("*.json"))


@pytest.fixture(scope="module", params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text(encoding="utf-8"))


def accepts(now, then):
    """Whether every call that fitted the parameters `then` fits those `now`."""
    old, new = then.split(), now.split()
    named = {word.strip("*="): word for word in new if "/" not in word and "..." not in word}
    placed = [word for word in new if not word.startswith("*")]
    for place, word in enumerate(old):
        name = word.strip("*/=")
        if name == "...":
            match = word if word in new else None
        elif word.startswith("*"):
            match = named.get(name, word if "**..." in new else None)
        else:
            match = placed[place] if place < len(placed) else None
            match = match if "/" in word or match == named.get(name) else None
        if match is None or (word.endswith("=") and not match.endswith("=")):
            return False
    required = [sum(not w.endswith(("=", "...")) for w in words) for words in (old, new)]
    known = {word.strip("*/=") for word in old}
    return required[1] <= required[0] and all(
        word.endswith(("=", "...", "/")) or word.strip("*") in known for word in new
    )


def lost(now, then, path):
    """What `then` describes and `now` no longer offers."""
    if isinstance(then, dict) and isinstance(now, dict):
        for name, part in then.items():
            where = f"{path}.{name}"
            yield from lost(now[name], part, where) if name in now else [where]
    elif then is not None and not (type(now) is type(then) and accepts(now, then)):
        yield f"{path}({then}) is now ({now})"


@pytest.mark.parametrize(
    ("now", "kept"),
    [
        ("a/ b c= *d *e=", True),
        ("z/ b= c= f= *e= *d= *g=", True),
        ("a b c= d= e=", True),
        ("a/ c= b *d *e=", False),
        ("a/ x c= *d *e=", False),
        ("a/ b/ c= *d *e=", False),
        ("a/ b *c= *d *e=", False),
        ("a/ b c *d *e=", False),
        ("a/ b c= *d", False),
        ("a/ b c= *d= *e= *f", False),
    ],
)
def test_a_lost_parameter_is_noticed(now, kept):
    assert accepts(now, "a/ b c= *d *e=") == kept


def test_names_and_parameters(released):
    faults = []
    for path, names in released["modules"].items():
        module = importlib.import_module(path)
        offered = [n for n in getattr(module, "__all__", names) if hasattr(module, n)]
        now = {name: surface.described(getattr(module, name)) for name in offered}
        faults += lost(now, names, path)
    assert faults == []


def test_attributes_of_results_without_a_public_name(released):
    now = {name: surface.members(cls) for name, cls in surface.result_types().items()}
    assert list(lost(now, released["results"], "result")) == []


def missing(now, then):
    return [(name, w) for name, words in then.items() for w in words if w not in now.get(name, ())]


def test_commands_and_flags(released):
    assert missing(surface.commands(), released["commands"]) == []


def test_json_keys(released, tmp_path):
    assert missing(surface.json_keys(tmp_path), released["json"]) == []
