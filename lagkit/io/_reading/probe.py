"""A first look at a file, shared by all the formats that are asked whether it is theirs."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from .._files.encodings import PACKED, decode, open_bytes
from .._parsing.table_layout import Layout, layout_of

HEAD_BYTES = 2**16


@dataclass(frozen=True)
class Probe:
    """A file or folder, as a format's `recognise` sees it."""

    path: Path

    @cached_property
    def is_folder(self) -> bool:
        """Whether it is a folder."""
        return self.path.is_dir()

    @property
    def name(self) -> str:
        """The name in lower case, without ".gz" or the like."""
        return (self.path.stem if self.path.suffix.lower() in PACKED else self.path.name).lower()

    @property
    def suffix(self) -> str:
        """The suffix of `name`, such as ".csv"."""
        return Path(self.name).suffix

    @cached_property
    def head(self) -> bytes:
        """The first 64 KiB, unpacked. Empty for a folder."""
        if self.is_folder:
            return b""
        with open_bytes(self.path) as file:
            return file.read(HEAD_BYTES)

    @cached_property
    def text(self) -> str:
        """`head` as text, with lines that end in a line feed. It may stop within a line."""
        return decode(self.head)

    @property
    def is_text(self) -> bool:
        """Whether it begins as text does."""
        return bool(self.text) and self.text.count("\0", 0, 4096) <= min(len(self.text), 4096) // 40

    @cached_property
    def layout(self) -> Layout | None:
        """Its columns and first rows, if it is a text table."""
        whole = len(self.head) < HEAD_BYTES
        text = self.text if whole else self.text.rpartition("\n")[0]
        return layout_of(text) if self.is_text else None

    @property
    def is_hdf5(self) -> bool:
        """Whether it is HDF5, which may follow a header of another kind."""
        return any(self.head.startswith(b"\x89HDF\r\n\x1a\n", at) for at in (0, 512, 1024, 2048))

    @cached_property
    def hdf5_names(self) -> tuple[str, ...]:
        """The names at the top of an HDF5 file. Empty for any other file."""
        if not self.is_hdf5:
            return ()
        import h5py

        with h5py.File(self.path, "r") as file:
            return tuple(file)
