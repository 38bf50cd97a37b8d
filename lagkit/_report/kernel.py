"""Running notebooks through papermill, in a kernel of the caller's own Python."""

import os
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import run_sync
from nbclient.exceptions import DeadKernelError
from papermill.clientwrap import PapermillNotebookClient
from papermill.engines import Engine, papermill_engines
from papermill.iorw import load_notebook_node
from papermill.parameterize import parameterize_notebook

from ..errors import LagkitError

Notebook = Any
_LONGEST_SOCKET_PATH = 90


class NotebookError(LagkitError):
    """A notebook stopped. `notebook` is how far it got, unless the user can mend the cause."""

    def __init__(self, cause: str, notebook: Notebook | None = None) -> None:
        super().__init__(cause)
        self.notebook = notebook


class Kernel:
    """One kernel for a series of notebooks, so that they load their libraries and data once.

    Each notebook starts with an empty namespace, as it would in a kernel of its own.
    """

    def __init__(self, manager: AsyncKernelManager) -> None:
        self.manager = manager
        self.client: Any = None

    def run(self, path: Path, parameters: Mapping[str, Any]) -> Notebook:
        """The executed notebook."""
        # A node, not a path: papermill takes braces in a path for placeholders.
        notebook = load_notebook_node(nbformat.read(path, as_version=4))
        if not any("parameters" in cell.metadata.tags for cell in notebook.cells):
            raise NotebookError("It has no cell tagged 'parameters', so it would ignore them.")
        self.call("get_ipython().reset(new_session=True)")
        return self._execute(
            parameterize_notebook(
                notebook, dict(parameters), kernel_name="python3", language="python"
            )
        )

    def call(self, code: str) -> None:
        """Run code that belongs to no notebook."""
        cells = [nbformat.v4.new_code_cell(code)]
        self._execute(nbformat.v4.new_notebook(cells=cells))

    def _execute(self, notebook: Notebook) -> Notebook:
        watched: list[Notebook] = []
        try:
            return papermill.execute_notebook(
                notebook,
                None,
                engine_name="lagkit",
                kernel_name="python3",
                progress_bar=False,
                kernel=self,
                watched=watched,
            )
        except papermill.PapermillExecutionError as error:
            if error.ename in ("LagkitError", "ConvergenceError"):
                raise NotebookError(error.evalue) from None
            raise NotebookError(f"{error.ename}: {error.evalue}", watched[0]) from None
        except DeadKernelError:
            raise NotebookError(
                "Python was ended, most likely for lack of memory. Use larger boxes or a shorter "
                "time window."
            ) from None


class _SharedKernelEngine(Engine):
    """papermill's own engine opens a connection for each notebook, and never closes it."""

    @classmethod
    def execute_managed_notebook(
        cls, nb_man: Any, kernel_name: str, *, kernel: Kernel, watched: list[Notebook], **_: Any
    ) -> Notebook:
        watched.append(nb_man.nb)
        client = PapermillNotebookClient(
            nb_man, km=kernel.manager, timeout=None, startup_timeout=180, store_widget_state=False
        )
        client.kc = kernel.client
        try:
            return client.execute()
        finally:
            kernel.client = client.kc


papermill_engines.register("lagkit", _SharedKernelEngine)


@contextmanager
def start_kernel() -> Iterator[Kernel]:
    """A kernel that imports what this process does, whatever the user's Jupyter settings are."""
    with (
        tempfile.TemporaryDirectory(prefix="lagkit-", ignore_cleanup_errors=True) as folder,
        Path(folder, "kernel.log").open("wb") as log,
    ):
        # With no folders to search, "python3" is this interpreter.
        manager = AsyncKernelManager(
            kernel_name="python3",
            kernel_spec_manager=KernelSpecManager(kernel_dirs=[]),
            connection_file=str(Path(folder, "kernel.json")),
        )
        if os.name == "posix" and len(os.fsencode(folder)) < _LONGEST_SOCKET_PATH:
            manager.transport, manager.ip = "ipc", str(Path(folder, "socket"))
        run_sync(manager.start_kernel)(
            extra_arguments=["--HistoryManager.enabled=False", "--IPKernelApp.ignore_cwd=True"],
            env={**os.environ, "IPYTHONDIR": folder, "LAGKIT_PROGRESS": "0"},
            stdout=log,
            stderr=log,
        )
        kernel = Kernel(manager)
        try:
            kernel.call(f"import sys; sys.path[:] = {list(map(str, sys.path))!a}")
            yield kernel
        finally:
            if kernel.client is not None:
                kernel.client.stop_channels()
            run_sync(manager.shutdown_kernel)(now=True)
