"""A real browser for tests: headless Chromium that can reach nothing but this machine.

    from browser_tools import browser, tab  # noqa: F401 (fixtures)

    def test_page(tab, tmp_path):
        tab.open(tmp_path / "report.html")
        assert coloured_share(tab.picture(".lagkit-scene")) > 0.02
        tab.assert_quiet()

The browser is LAGKIT_BROWSER, or else the first Chromium on the PATH.
"""

import io
import os
import re
import secrets
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest
from PIL import Image

_NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome")
_FLAGS = ("--use-angle=swiftshader", "--enable-unsafe-swiftshader")  # WebGL without a GPU


def _missing(reason):
    if os.environ.get("CI", "").lower() in ("true", "1"):
        pytest.fail(reason)
    pytest.skip(reason)


@contextmanager
def chromium():
    """A running browser. Without one the test is skipped, or fails in CI."""
    given = os.environ.get("LAGKIT_BROWSER")
    path = next(filter(None, map(shutil.which, [given] if given else _NAMES)), None)
    if path is None:
        _missing("No Chromium was found. Install it, or set LAGKIT_BROWSER to its path.")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        _missing("Playwright is not installed. Install lagkit with its 'test' extra.")
    with sync_playwright() as playwright:
        running = playwright.chromium.launch(executable_path=path, args=list(_FLAGS))
        try:
            yield running
        finally:
            running.close()


class Tab:
    """A Playwright `page`, with its console `errors` and its `blocked` outside requests."""

    def __init__(self, browser, width=1280, height=900):
        self.page = browser.new_page(viewport={"width": width, "height": height})
        self.page.set_default_timeout(90_000)
        self.errors, self.blocked = [], []
        self.page.context.route(_is_outside, self._block)
        self.page.on("console", lambda m: self.errors.append(m.text) if m.type == "error" else None)
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))

    def _block(self, route):
        self.blocked.append(route.request.url)
        route.abort()

    def open(self, where):
        """Go to a file or a local address."""
        self.page.goto(where.resolve().as_uri() if isinstance(where, Path) else where)

    def picture(self, selector, index=0):
        """The pixels (height, width, 3) of an element; of a lagkit view, once it is drawn."""
        element = self.page.locator(selector).nth(index)
        element.scroll_into_view_if_needed()
        self.page.wait_for_function(
            "e => !e.matches('.lagkit-scene,.lagkit-chart') || /drawn|fail/.test(e.dataset.state)",
            arg=element.element_handle(),
        )
        return np.asarray(Image.open(io.BytesIO(element.screenshot())).convert("RGB"))

    def until(self, condition, what, seconds=60):
        """Wait for `condition()` to be true, and return its value."""
        end = time.monotonic() + seconds
        while not (value := condition()):
            assert time.monotonic() < end, f"Waited in vain for {what}. Errors: {self.errors}"
            self.page.wait_for_timeout(150)
        return value

    def assert_quiet(self):
        """Nothing went wrong, and nothing outside was asked for."""
        assert (self.errors, self.blocked) == ([], [])


def _is_outside(url):
    parts = urlsplit(url)
    local = parts.hostname in ("localhost", "127.0.0.1", "::1")
    return not local and parts.scheme not in ("file", "data", "blob", "about")


def coloured_share(pixels):
    """The share of the pixels that are not white, grey or black."""
    return float(np.mean(np.ptp(pixels[..., :3].astype(int), axis=-1) > 40))


def painted_in(pixels, colour):
    """Booleans for the pixels that have `colour` ("#rrggbb"), lit or in shadow."""
    wanted = np.array(list(bytes.fromhex(colour[1:])), float)
    rgb = pixels[..., :3].astype(float)
    light = rgb @ wanted / (wanted @ wanted)
    off = np.abs(rgb - light[..., None] * wanted).max(-1)
    return (off < 6) & (light > 0.55) & (light < 1.03)


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def tab(browser):
    opened = Tab(browser)
    yield opened
    opened.page.close()


@contextmanager
def jupyter_lab(folder):
    """JupyterLab on localhost, serving `folder`. Yields a function from a file name to its URL."""
    home, token = folder / ".jupyter", secrets.token_hex(16)
    places = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    environment = os.environ | dict.fromkeys(places, str(home)) | {"JUPYTER_TOKEN": token}
    command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", "--ip=127.0.0.1"]
    command += ["--port=0", "--expose-app-in-browser", "--LabApp.news_url=None"]
    command += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    command += ["--LabApp.extension_manager=readonly"]
    log = folder / "lab.log"
    with log.open("w") as output:
        server = subprocess.Popen(
            command, cwd=folder, env=environment, stdout=output, stderr=output
        )
    try:
        end = time.monotonic() + 90
        while not (found := re.search(r"http://127\.0\.0\.1:[1-9]\d+", log.read_text())):
            assert server.poll() is None and time.monotonic() < end, log.read_text()
            time.sleep(0.2)
        yield lambda name: f"{found[0]}/lab/tree/{name}?token={token}"
    finally:
        server.terminate()
        server.wait(30)


def run_notebook(tab, url):
    """Open a notebook in JupyterLab, and start all its cells."""
    tab.open(url)
    tab.page.wait_for_function(
        "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status == 'idle'"
    )
    tab.page.evaluate("jupyterapp.shell.collapseLeft()")
    tab.page.evaluate("void jupyterapp.commands.execute('notebook:run-all-cells')")
