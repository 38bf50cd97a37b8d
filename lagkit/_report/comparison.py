"""The report of a comparison."""

import json
from collections.abc import Iterable
from datetime import date
from pathlib import Path

from .. import widgets
from .._core.files import PathLike, refuse_inputs, write_text
from ..comparison import KEY, Comparison
from ..errors import LagkitError
from ..store import input_files
from .findings import render
from .publish import PAGE

RESULTS = "comparison.json"


def refuse_foreign(folder: PathLike) -> None:
    """Raise if `folder` holds a report.html that is no comparison's."""
    page = Path(folder).expanduser() / PAGE
    try:
        with page.open("rb") as file:
            ours = b'name="generator" content="lagkit compare"' in file.read(500)
    except OSError:
        return
    if not ours:
        raise LagkitError(f"{page} is no comparison, and would be replaced. Choose another folder.")


def write_comparison(
    comparison: Comparison, folder: PathLike, *, inputs: Iterable[PathLike] = ()
) -> Path:
    """Write report.html, which works offline, and comparison.json. Returns the page's path."""
    refuse_foreign(folder)
    target = Path(folder).expanduser().absolute()
    protected = [*inputs, *(file for run in comparison.runs.values() for file in input_files(run))]
    for name in (RESULTS, PAGE):
        refuse_inputs(target / name, protected)

    def section(title: str, figure: widgets.Figure, *quantities: str) -> dict[str, object]:
        own = comparison._tables(*quantities)
        return {"title": title, "figure": figure.with_text(title="").html(), "tables": own}

    sections = [
        section("Compartments", widgets.comparison_view(comparison), "match", "volume"),
        section("Mixing", widgets.comparison_plot(comparison), "relaxation time", "mixing time"),
        section("Residence", widgets.comparison_plot(comparison, "residence"), "residence time"),
        section("Flows", widgets.comparison_plot(comparison, "flows"), "flow rate"),
        section("Spectra", widgets.comparison_plot(comparison, "spectra"), "eigenvalue"),
    ]
    page = render(
        "comparison.html",
        comparison=comparison,
        sections=sections,
        key=KEY,
        today=date.today().isoformat(),
        assets=widgets.page_assets(scenes=comparison.reference.operator.grid.dim == 3),
    )
    write_text(target / RESULTS, json.dumps(comparison.to_dict(), indent=1, allow_nan=False))
    # A file's name need not be valid Unicode.
    write_text(target / PAGE, page.encode(errors="replace").decode())
    return target / PAGE
