"""CFD cases on the solver's own mesh: its cells, faces, patches and face fluxes.

`_openfoam` and `_exports` read the files, and `_read` makes a `Case` of either. `_transport` and
`_dye` follow dye on the cells themselves. `_merged` and `_chain` give the transfer operator.
"""

from ._case import Case
from ._chain import counted_moves as counted_moves
from ._chain import keeping_volumes as keeping_volumes
from ._dye import POCKET as POCKET
from ._dye import Relaxing as Relaxing
from ._dye import passage as passage
from ._dye import pulse as pulse
from ._dye import relaxation as relaxation
from ._find import holds_case as holds_case
from ._merged import MergedCells as MergedCells
from ._mesh import Mesh as Mesh
from ._read import case_from as case_from
from ._read import read_case
from ._transport import Transport as Transport

__all__ = ["Case", "read_case"]
