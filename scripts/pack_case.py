"""Pack a solved case of benchmarks/foam.py as the embedded one.

python scripts/pack_case.py CASE
"""

import gzip
import re
import shutil
import sys
from pathlib import Path

TARGET = Path(__file__).parent.parent / "lagkit" / "datasets" / "stirred_tank_case"
MESH = ("points", "faces", "owner", "neighbour", "boundary", "cellZones")

case = Path(sys.argv[1])
latest = max((path.name for path in case.iterdir() if path.name.isdigit()), key=int)
shutil.rmtree(TARGET, ignore_errors=True)
for name in (
    *(f"constant/polyMesh/{name}" for name in MESH),
    *(f"{latest}/{name}" for name in ("U", "phi", "nut", "k", "epsilon")),
    *("constant/MRFProperties", "system/controlDict", "system/fvSchemes"),
):
    text = re.sub(rb"(?s)\A/\*.*?\*/\s*", b"", (case / name).read_bytes())  # the solver's banner
    (TARGET / name).parent.mkdir(parents=True, exist_ok=True)
    if len(text) > 5000:
        (TARGET / f"{name}.gz").write_bytes(gzip.compress(text, mtime=0))
    else:
        (TARGET / name).write_bytes(text)
