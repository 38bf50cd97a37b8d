"""Stirred tanks of our own for OpenFOAM (openfoam.com), and the solver's own dye in any case.

    python benchmarks/foam.py small|pitched|tetrahedral FOLDER [--cells-across N]

OpenFOAM's programs must be on the PATH; the tetrahedral tank also needs gmsh. The tanks are 0.2 m
wide with z up, and turn at 240 rpm in a rotating zone (MRF). `small` is the embedded case.
"""

import argparse
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np

OMEGA, RADIUS = 8 * np.pi, 0.1
CONSTRAINTS = '\n#includeEtc "caseDicts/setConstraintTypes"\n'
WALL_FUNCTIONS = {
    "U": ("0 1 -1", "(0 0 0)", "noSlip"),
    "p": ("0 2 -2", "0", "zeroGradient"),
    "k": ("0 2 -2", "0.005", "kqRWallFunction"),
    "epsilon": ("0 2 -3", "0.02", "epsilonWallFunction"),
    "nut": ("0 2 -1", "0", "nutkWallFunction"),
}


def write(case, name, text, kind="dictionary"):
    path = case / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(
        f"FoamFile {{ version 2.0; format ascii; class {kind}; object {path.name}; }}\n{text}\n"
    )


def write_field(case, name, dimensions, values, patches):
    kind = "volVectorField" if values.startswith("uniform (") else "volScalarField"
    text = f"dimensions [{dimensions} 0 0 0 0];\ninternalField {values};\n"
    write(case, name, f"{text}boundaryField {{ {patches} {CONSTRAINTS} }}", kind)


def run(case, *command):
    """Run a program in the case, and return the seconds of the processor that it took."""
    start = sum(os.times()[2:4])
    with (case / f"log.{command[0]}").open("w") as log:
        subprocess.run(command, cwd=case, stdout=log, stderr=subprocess.STDOUT, check=True)
    return sum(os.times()[2:4]) - start


def schemes(ddt, convection):
    return f"""ddtSchemes {{ default {ddt}; }} gradSchemes {{ default Gauss linear; }}
divSchemes {{ {convection} }} laplacianSchemes {{ default Gauss linear corrected; }}
interpolationSchemes {{ default linear; }} snGradSchemes {{ default corrected; }}"""


def steady_setup(case, zones, iterations):
    """Everything but the mesh. `zones` are the heights of the rotating zones' ends."""
    write(
        case,
        "system/controlDict",
        f"application simpleFoam; startFrom startTime; startTime 0; stopAt endTime; deltaT 1; "
        f"endTime {iterations}; writeControl timeStep; writeInterval {iterations}; "
        "writeFormat ascii; writePrecision 7;",
    )
    upwind = " ".join(f"div(phi,{name}) bounded Gauss upwind;" for name in ("k", "epsilon"))
    convection = f"default Gauss linear; div(phi,U) bounded Gauss limitedLinearV 1; {upwind}"
    write(case, "system/fvSchemes", schemes("steadyState", convection))
    write(
        case,
        "system/fvSolution",
        """solvers { p { solver GAMG; tolerance 1e-8; relTol 0.05; smoother GaussSeidel; }
"(U|k|epsilon)" { solver smoothSolver; smoother symGaussSeidel; tolerance 1e-8; relTol 0.1; } }
SIMPLE { consistent yes; pRefCell 0; pRefValue 0; }
relaxationFactors { equations { U 0.8; ".*" 0.7; } }""",
    )
    write(case, "constant/transportProperties", "transportModel Newtonian; nu 1e-6;")
    write(case, "constant/turbulenceProperties", "simulationType RAS; RAS { RASModel kEpsilon; }")
    spin = f"nonRotatingPatches (); origin (0 0 0); axis (0 0 1); omega {OMEGA:.6g};"
    text = (f"MRF{i} {{ cellZone rotor{i}; {spin} }}" for i in range(1, len(zones) + 1))
    write(case, "constant/MRFProperties", "\n".join(text))
    for name, (dimensions, value, wall) in WALL_FUNCTIONS.items():
        patches = f'".*" {{ type {wall}; value uniform {value}; }} top {{ type slip; }}'
        write_field(case, f"0/{name}", dimensions, f"uniform {value}", patches)


def cylinder(low, high, radius):
    return f"point1 (0 0 {low}); point2 (0 0 {high}); radius {radius};"


def snapped_mesh(case, height, across, solids, zones):
    """A cylinder cut from cubes by snappyHexMesh, with smaller cells in the rotating zones."""
    edge = 2 * RADIUS / (across - 2)
    w, layers = edge * across / 2, round(height / edge)
    corners = " ".join(
        f"({x * w} {y * w} {z})"
        for z in (0, height)
        for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1))
    )
    write(
        case,
        "system/blockMeshDict",
        f"""vertices ({corners});
blocks (hex (0 1 2 3 4 5 6 7) ({across} {across} {layers}) simpleGrading (1 1 1));
boundary (bottom {{ type wall; faces ((0 3 2 1)); }} top {{ type patch; faces ((4 5 6 7)); }});""",
    )
    shapes = {"wall": f"type cylinder; {cylinder(-1, 1, RADIUS)}", **solids}
    levels = {name: 2 if "blade" in name else 0 if name == "wall" else 1 for name in shapes}
    fine = {f"zone{i}": f"type cylinder; {cylinder(*z, 0.055)}" for i, z in enumerate(zones)}
    write(
        case,
        "system/snappyHexMeshDict",
        f"""castellatedMesh true; snap true; addLayers false; mergeTolerance 1e-6;
geometry {{ {" ".join(f"{n} {{ {s} }}" for n, s in (shapes | fine).items())} }}
castellatedMeshControls {{ maxLocalCells 9000000; maxGlobalCells 9000000; minRefinementCells 0;
nCellsBetweenLevels 1; features (); resolveFeatureAngle 30; allowFreeStandingZoneFaces false;
refinementSurfaces {{ {" ".join(f"{n} {{ level ({k} {k}); }}" for n, k in levels.items())} }}
refinementRegions {{ {" ".join(f"{n} {{ mode inside; levels ((1 1)); }}" for n in fine)} }}
locationInMesh (0.0411 0.0523 0.0077); }}
snapControls {{ nSmoothPatch 3; tolerance 2; nSolveIter 30; nRelaxIter 5; }}
addLayersControls {{ }}
meshQualityControls {{
#includeEtc "caseDicts/meshQualityDict"
nSmoothScale 4; errorReduction 0.75; }}""",
    )
    run(case, "blockMesh")
    run(case, "snappyHexMesh", "-overwrite")


def mark(case, zones, plates):
    """Make the rotating zones, and turn the faces in the boxes `plates` into thin walls."""
    actions = []
    for i, zone in enumerate(zones, 1):
        actions += [
            f"name c{i}; type cellSet; action new; source cylinderToCell; {cylinder(*zone, 0.05)}",
            f"name rotor{i}; type cellZoneSet; action new; source setToCellZone; set c{i};",
        ]
    for name, boxes in plates.items():
        listed = " ".join("({} {} {}) ({} {} {})".format(*box) for box in boxes)
        actions += [
            f"name {name}; type faceSet; action new; source boxToFace; boxes ({listed});",
            f"name {name}; type faceZoneSet; action new; source setToFaceZone; faceSet {name};",
        ]
    write(case, "system/topoSetDict", f"actions ({' '.join(f'{{ {a} }}' for a in actions)});")
    run(case, "topoSet")
    if plates:
        sides = (
            f"{n} {{ type faceZone; zoneName {n}; patches {{ master {{ name {n}; type wall; }} "
            f"slave {{ name {n}Back; type wall; }} }} }}"
            for n in plates
        )
        text = f"internalFacesOnly true; noFields true; baffles {{ {' '.join(sides)} }}"
        write(case, "system/createBafflesDict", text)
        run(case, "createBaffles", "-overwrite")


def crossed(inner, outer, low, high, half=2e-4):
    """Four upright plates on the x and y axes, each as two corners."""
    spans = ((inner, outer), (-outer, -inner))
    along_x = [(a, -half, low, b, half, high) for a, b in spans]
    return along_x + [(-half, a, low, half, b, high) for a, b in spans]


def small(case, across=16):
    """Four flat blades and four baffles, all without thickness."""
    zones = [(0.0429, 0.1)]
    steady_setup(case, zones, 800)
    snapped_mesh(case, 0.2, across, {}, zones)
    blades = crossed(0.007, 0.036, 0.057, 0.086)
    mark(case, zones, {"baffles": crossed(0.072, 0.11, 0, 0.2), "impeller": blades})


def pitched(case, across=24):
    """Two pitched-blade turbines and four baffles, all solid."""
    zones = [(0.05, 0.11), (0.18, 0.24)]
    steady_setup(case, zones, 700)
    solids = {
        f"baffle{i}": "type box; min ({} {} {}); max ({} {} {});".format(*box)
        for i, box in enumerate(crossed(0.08, 0.12, -1, 1, 0.003))
    }
    for low, high in zones:
        for x, y in ((1, 0), (0, 1), (-1, 0), (0, -1)):
            radial = np.array([x, y, 0.0])
            chord = np.array([-y, x, 1]) / 2**0.5
            thick = np.cross(radial, chord)
            corner = [0, 0, (low + high) / 2] + 0.004 * radial - 0.009 * chord - 0.002 * thick
            origin, e1, e3 = (" ".join(f"{v:.6f}" for v in u) for u in (corner, radial, thick))
            solids[f"blade{len(solids)}"] = (
                f"type rotatedBox; span (0.034 0.018 0.004); origin ({origin}); e1 "
                f"({e1}); e3 ({e3});"
            )
    snapped_mesh(case, 0.3, across, solids, zones)
    mark(case, zones, {})


def tetrahedral(case, across=16):
    """A paddle and two baffles, all solid, meshed by gmsh."""
    zones = [(0.04, 0.11)]
    steady_setup(case, zones, 700)
    (case / "tank.geo").write_text(
        f"""SetFactory("OpenCASCADE");
Cylinder(1) = {{0, 0, 0, 0, 0, 0.24, {RADIUS}}}; Cylinder(2) = {{0, 0, 0.04, 0, 0, 0.07, 0.05}};
Box(3) = {{-0.038, -0.003, 0.06, 0.076, 0.006, 0.03}};
Box(4) = {{0.078, -0.003, 0, 0.1, 0.006, 0.24}}; Box(5) = {{-0.178, -0.003, 0, 0.1, 0.006, 0.24}};
BooleanDifference(6) = {{Volume{{1}}; Delete;}}{{Volume{{2, 4, 5}};}};
BooleanDifference(7) = {{Volume{{2}}; Delete;}}{{Volume{{3}}; Delete;}};
Recursive Delete {{Volume{{4, 5}};}} BooleanFragments{{Volume{{6, 7}}; Delete;}}{{}}
top() = Surface In BoundingBox{{-1, -1, 0.239, 1, 1, 1}};
walls() = Abs(CombinedBoundary{{Volume{{:}};}}); walls() -= top();
Physical Surface("top") = top(); Physical Surface("walls") = walls();
Physical Volume("liquid") = Volume{{:}}; Mesh.MeshSizeMax = {2 * RADIUS / across};
"""
    )
    run(case, "gmsh", "-3", "-format", "msh2", "tank.geo")
    run(case, "gmshToFoam", "tank.msh")
    entry = ("-entry", "entry0/walls/type", "-set", "wall")
    run(case, "foamDictionary", "constant/polyMesh/boundary", *entry)
    mark(case, zones, {})


def scalars(path):
    """The values in the cells of an ASCII scalar field."""
    found = re.search(r"internalField\s+nonuniform[^(]*\(([^)]*)\)", path.read_text())
    return np.array(found[1].split(), float)


def dye(source, work, feeds, *, step, until, scheme="linear", schmidt=0.7, timed=False):
    """OpenFOAM's own mixing time of each feed (x, y, z, radius), on the frozen flow of `source`.

    Returns those times, and if `timed` the seconds that the transport alone takes, with no output.
    """
    latest = max((p for p in source.iterdir() if p.name.isdigit()), key=lambda p: int(p.name))
    shutil.rmtree(work, ignore_errors=True)
    shutil.copytree(source / "constant", work / "constant")
    shutil.copytree(source / "system", work / "system")
    shutil.copytree(latest, work / "0", ignore=shutil.ignore_patterns("uniform"))
    names, sealed = [f"dye{i}" for i in range(len(feeds))], '".*" { type zeroGradient; }'
    values = scalars(latest / "nut") / schmidt + 1e-9
    listed = f"nonuniform List<scalar> {len(values)} ({' '.join(map(repr, values.tolist()))})"
    write_field(work, "0/D", "0 2 -1", listed, sealed)
    for name in ("T", *names):
        write_field(work, f"0/{name}", "0 0 0", "uniform 0", sealed)
    write(work, "constant/transportProperties", "DT 0;")
    write(work, "system/fvSchemes", schemes("backward", f"default Gauss {scheme};"))
    solver = "solver PBiCGStab; preconditioner DILU; tolerance 1e-8; relTol 0;"
    write(work, "system/fvSolution", f'solvers {{ ".*" {{ {solver} }} }} SIMPLE {{ }}')
    balls = (
        "sphereToCell "
        f"{{ origin ({x} {y} {z}); radius {r}; fieldValues (volScalarFieldValue {n} 1); }}"
        for n, (x, y, z, r) in zip(names, feeds, strict=True)
    )
    write(work, "system/setFieldsDict", f"regions ({' '.join(balls)});")

    def control(dyes, every):
        # scalarTransportFoam only keeps the clock: its own T is zero, and its D is one number.
        each = (
            f"{n} {{ type scalarTransport; libs (solverFunctionObjects); field {n}; nut D; "
            "writeControl writeTime; }"
            for n in dyes
        )
        write(
            work,
            "system/controlDict",
            f"startFrom startTime; startTime 0; stopAt endTime; endTime {until}; deltaT {step}; "
            f"writeControl timeStep; writeInterval {every}; writeFormat ascii; writePrecision 7; "
            "functions { D { type readFields; libs (fieldFunctionObjects); fields (D); } "
            f"{' '.join(each)} }}",
        )

    control([], 10**9)
    run(work, "setFields")
    run(work, "postProcess", "-func", "writeCellVolumes", "-time", "0")
    seconds = None
    if timed:
        idle = run(work, "scalarTransportFoam")
        control(names, 10**9)
        seconds = run(work, "scalarTransportFoam") - idle
    control(names, max(1, round(until / step / 60)))
    run(work, "scalarTransportFoam")
    volumes = scalars(work / "0/V")
    written = sorted((float(p.parent.name), p.parent) for p in work.glob(f"[0-9]*/{names[0]}"))
    times = []
    for name in names:
        final, off = volumes @ scalars(work / "0" / name) / volumes.sum(), []
        for _, folder in written:
            errors = np.abs(scalars(folder / name) / final - 1)
            off.append(np.quantile(errors, 0.95, weights=volumes, method="inverted_cdf"))
        k = np.flatnonzero(np.array(off) <= 0.05)[0]
        ends = np.log([off[k], off[k - 1]]), [written[k][0], written[k - 1][0]]
        times.append(float(np.interp(np.log(0.05), *ends)))
    return times, seconds


if __name__ == "__main__":
    tanks = {"small": small, "pitched": pitched, "tetrahedral": tetrahedral}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tank", choices=tanks)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cells-across", type=int)
    given = parser.parse_args()
    tanks[given.tank](given.folder, *filter(None, [given.cells_across]))
    run(given.folder, "simpleFoam")
