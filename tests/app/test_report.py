"""`lagkit report` on the embedded tank, as a reader meets it in a browser."""

import json
import subprocess
import sys

import nbformat
import numpy as np
from browser_tools import browser, coloured_share, tab  # noqa: F401
from report_data import own_cache, text_of  # noqa: F401

from lagkit._report.write import SECTIONS


def test_the_demo(tab, tmp_path):  # noqa: F811
    command = [sys.executable, "-m", "lagkit", "report", "-o", "demo"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    folder = tmp_path / "demo"
    page, results = folder / "report.html", json.loads((folder / "results.json").read_bytes())
    assert run.stdout.splitlines()[-1] == f"The report is {page}"
    assert page.stat().st_size < 15e6

    text = text_of(page.read_text(encoding="utf-8"))
    for line in (*results["findings"], *results["verdict"]):
        assert line in " ".join(run.stdout.split()) and text.index(line) < text.index("Warnings")
    assert text.index("Warnings") < text.index("Evidence") < text.index("SHA-256")
    assert not any(code in text for code in ("open_study", "widgets.", "Run All", "$", "\\frac"))
    for name in SECTIONS:
        cells = nbformat.read(folder / "notebooks" / name, as_version=4).cells
        assert all(cell.execution_count for cell in cells if cell.cell_type == "code")

    tab.open(page)
    figures = tab.page.locator("#evidence figure").count()
    assert figures >= 14 and len(list(folder.glob("figures/*.png"))) == figures
    before = tab.picture(".lagkit-scene")
    box = tab.page.locator(".lagkit-scene").first.bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    tab.page.mouse.move(x, y)
    tab.page.mouse.down()
    tab.page.mouse.move(x + 90, y + 40, steps=2)
    tab.page.mouse.up()
    tab.until(lambda: np.mean(tab.picture(".lagkit-scene") != before) > 0.03, "the view to turn")
    views = ".lagkit-scene, .lagkit-chart"
    for i in range(tab.page.locator(views).count()):
        # More than a legend or a colour bar: the middle of the picture has colour.
        tab.until(lambda i=i: coloured_share(middle(tab.picture(views, i))) > 2e-4, f"view {i}")
    tab.page.locator("details:has(mfrac) summary").first.click()
    top, bottom = (tab.page.locator("mfrac").first.locator("> *").nth(i) for i in (0, 1))
    assert top.bounding_box()["y"] + 5 < bottom.bounding_box()["y"]
    tab.assert_quiet()


def middle(pixels):
    width = pixels.shape[1]
    return pixels[:, width // 4 : 3 * width // 4]
