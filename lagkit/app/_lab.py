"""Starting JupyterLab with this Python as its kernel."""

import json
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from ..notebooks import QUICK_START


def open_lab(folder: str, *, port: int | None, browser: bool) -> int:
    """Run JupyterLab on `folder` until it is shut down, and return its exit status."""
    root = Path(folder).expanduser().resolve()
    command = [sys.executable, "-P", "-m", "jupyterlab", f"--ServerApp.root_dir={root}"]
    command += [f"--LabApp.default_url=/lab/tree/{QUICK_START}"]
    command += [f"--port={port}"] * (port is not None) + ["--no-browser"] * (not browser)
    if hasattr(os, "geteuid") and os.geteuid() == 0:  # as in a container, where Jupyter refuses
        command.append("--allow-root")
    with tempfile.TemporaryDirectory(prefix="lagkit-") as specs:
        # The user's own "python3" kernel may be an environment without lagkit. This one wins.
        kernel = Path(specs, "kernels", "python3")
        kernel.mkdir(parents=True)
        spec = {
            "argv": [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"],
            "display_name": "Python 3 (lagkit)",
            "language": "python",
        }
        (kernel / "kernel.json").write_text(json.dumps(spec), encoding="utf-8")
        search = os.pathsep.join(filter(None, [specs, os.environ.get("JUPYTER_PATH")]))
        with subprocess.Popen(command, env={**os.environ, "JUPYTER_PATH": search}) as server:
            # Ctrl-C reaches Jupyter too, which asks before it stops.
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            signal.signal(signal.SIGTERM, lambda *_: server.terminate())
            return server.wait()
