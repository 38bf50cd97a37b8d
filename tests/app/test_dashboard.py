"""`lagkit serve`, in a browser; and the dashboard's own logic, without one."""

import re
import socket
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import psutil
import pytest
from browser_tools import browser, coloured_share, tab  # noqa: F401
from PIL import Image
from report_data import HOSTILE, SETTINGS, chambers, own_cache, text_of  # noqa: F401

import lagkit as lk
from lagkit.app._dashboard import Dashboard
from lagkit.app._form import Form
from lagkit.app._views import VIEWS, framed
from lagkit.app.cli import main


def test_the_dashboard_runs_an_analysis(tab, tmp_path):  # noqa: F811
    path = chambers(tmp_path / (HOSTILE + ".npz"), dim=3)
    command = [sys.executable, "-m", "lagkit", "serve", "--no-browser", "--port=0", "--no-checks"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as server:
        try:
            url = re.search(r"http://localhost:\d+/", server.stdout.readline())[0]
            sockets = psutil.Process(server.pid).net_connections()
            assert {s.laddr.ip for s in sockets if s.status == "LISTEN"} == {"127.0.0.1"}
            tab.open(url)
            page, view = tab.page, tab.page.frame_locator("iframe")

            def press(name):
                page.get_by_role("button", name=name, exact=True).click()

            page.get_by_label("File, folder or pattern").fill(HOSTILE)
            press("Analyse")
            page.get_by_role("status").filter(has_text='no file or folder \'<b>"a" &').wait_for()

            page.get_by_role("listbox").select_option(label=path.name)
            page.get_by_label("Box size").fill("1 cm")
            press("Analyse")
            expected = lk.analyze(path, box="1 cm", checks=False)
            assert view.locator(".findings li").first.inner_text() == expected.findings[0]

            press("Compartments")
            view.get_by_text("Leading eigenvalues").wait_for()

            def drawn():
                view.locator(".lagkit-scene").first.screenshot(path=tmp_path / "view.png")
                return coloured_share(np.asarray(Image.open(tmp_path / "view.png"))) > 0.03

            tab.until(drawn, "the compartments")
            page.get_by_role("slider").first.press("ArrowRight")

            def settings():
                with page.expect_download() as download:
                    press("Download the settings")
                return tomllib.loads(Path(download.value.path()).read_text())

            tab.until(lambda: settings().get("sets") == 3, "the slider to change the sets")
            tab.assert_quiet()
        finally:
            server.terminate()


def test_every_view_and_the_report_follow_what_was_chosen(tmp_path, monkeypatch):
    monkeypatch.setattr("lagkit._report.write.SECTIONS", ("1_data.ipynb",))
    path = str(chambers(tmp_path / "chambers.npz"))
    board = Dashboard(path, lk.Settings(**SETTINGS).replace(checks=True), geometry=None)
    assert "3,000 in 2-D" in board._previewed()
    board._analysed()
    board.cut.value, board.place.value = 0.4, "5, 5"
    board._resliced()
    board._dropped()
    for title, parts in VIEWS.items():
        assert "lagkit-chart" in framed(parts(board.session.result, ())).split("&lt;script")[0], (
            title
        )
    board.form.fields["lag"].value = "2"  # typed, but not analysed
    board._reported()
    text = text_of(board.report.file.getvalue().decode())
    assert "spot 1" in text and "threshold = 0.4" in text
    assert all(line in text for line in board.session.result.findings)
    board.form.path.value = "missing.csv"
    with pytest.raises(lk.LagkitError, match="no file or folder"):
        board._analysed()
    assert board.session is None and board.report.file is None


def test_the_form_keeps_what_it_does_not_show_and_forgets_what_is_cleared():
    given = lk.Settings(
        lag=1 / 3, box=(4, 3.8, 4), share=0.9, diffusion=2, feeds={"a": "point:1,2"}
    )
    form = Form(None, given)
    assert form.settings == given and form.source is None
    form.fields["diffusion"].value, form.fields["feeds"].value = "", "a=point:1,2; b=point:3,4"
    assert form.settings == given.replace(diffusion="auto", feeds=["a=point:1,2", "b=point:3,4"])


def test_a_port_in_use_is_named(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(SystemExit, match="2"):
        main(["serve", "--no-browser", f"--port={taken.getsockname()[1]}"])
    assert "it is in use" in capsys.readouterr().err
