"""lagkit as users install it, run outside the checkout. Its dependencies are borrowed from here."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest
from report_data import chambers, own_cache, text_of  # noqa: F401

ROOT = Path(__file__).resolve().parent.parent
PACKAGES = {"lagkit": "lagkit", "widgets": "lagkit/widgets", "notebooks": "lagkit/notebooks"}
OFFLINE = ("--no-deps", "--no-build-isolation", "--no-index", "--no-cache-dir", "-q")


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def copy_of_the_source(folder):
    leftovers = shutil.ignore_patterns("__pycache__", ".*")
    for name in PACKAGES:
        shutil.copytree(ROOT / name, folder / name, ignore=leftovers)
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    return folder


def wheel(source):
    run(sys.executable, "-m", "pip", "wheel", *OFFLINE, "-w", source / "dist", source)
    return next(source.glob("dist/*.whl"))


def git_url(source):
    git = ("git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@localhost")
    for command in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "All"]):
        run(*git, *command)
    return f"git+{source.as_uri()}"


# Each also takes one kind of awkward data through all the report's notebooks.
@pytest.mark.parametrize(
    ("build", "data", "expected"),
    [
        (wheel, {"leak": 0.5}, "No compartments were found"),
        (git_url, {"leak": 0, "gap": 40}, "The data is disconnected"),
    ],
    ids=["wheel", "git"],
)
def test_the_report_works_once_installed(build, data, expected, tmp_path):
    source, site = copy_of_the_source(tmp_path / "source"), tmp_path / "site"
    shipped = [
        site / installed / file.relative_to(source / name)
        for name, installed in PACKAGES.items()
        for file in (source / name).rglob("*.*")
    ]
    run(
        sys.executable,
        "-m",
        "pip",
        "install",
        *OFFLINE,
        "--compile",
        "--target",
        site,
        build(source),
    )
    assert [file for file in shipped if not file.exists()] == []
    shutil.rmtree(source)

    # A folder named in a .pth file has its own .pth files ignored, the checkout's among them.
    venv.create(home := tmp_path / "venv", symlinks=os.name != "nt")
    paths = sysconfig.get_paths("venv", vars={"base": home, "platbase": home})
    Path(paths["purelib"], "borrowed.pth").write_text(f"{site}\n{sysconfig.get_path('purelib')}")
    python = Path(paths["scripts"], "python")
    # So are the compiled loops, if there are any yet. numba checks them against their source.
    for compiled in ROOT.glob("lagkit/_kernels/__pycache__/*.nb[ic]"):
        shutil.copy(compiled, site / "lagkit/_kernels/__pycache__")
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": ""}}
    where = run(python, "-c", "import lagkit.notebooks as n; print(n.__file__)", **options)
    assert Path(where.strip()).is_relative_to(site)

    chambers(tmp_path / "tracks.npz", tracks=500, **data)
    command = ["report", "tracks.npz", "-o", "out", "--box=20", "--origin=0,0", "--no-checks"]
    assert "The report is" in run(python, site / "bin/lagkit", *command, **options)
    assert expected in text_of((tmp_path / "out/report.html").read_text(encoding="utf-8"))
    assert json.loads((tmp_path / "out/results.json").read_bytes())["compartments"] == []
