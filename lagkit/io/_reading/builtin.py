"""The built-in formats, in the order in which they are tried: the particular before the general."""

# Name, module in this package, and what people call it.
BUILT_IN = (
    ("lagkit", "track_file", "lagkit track file"),
    ("mstar", "mstar", "M-Star output folder"),
    ("openfoam", "openfoam", "OpenFOAM cloud"),
    ("davis-set", "davis_set", "DaVis particle set"),
    ("pvd", "pvd", "ParaView or M-Star .pvd series"),
    ("series", "vtk_series", "ParaView .series"),
    ("vtk", "vtk_files", "VTK files"),
    ("h5part", "h5part", "H5Part"),
    ("flowtracks", "flowtracks", "flowtracks HDF5"),
    ("numpy", "numpy_arrays", "NumPy .npz or .npy"),
    ("parquet", "parquet", "Parquet table"),
    ("excel", "excel", "Excel workbook"),
    ("matlab", "matlab", "MATLAB .mat"),
    ("netcdf", "netcdf", "NetCDF"),
    ("zarr", "zarr_store", "Zarr store"),
    # Binary formats go above this line and text formats below. "table" takes what is left.
    ("tecplot", "tecplot", "Tecplot ASCII, as from DaVis"),
    ("lammps", "lammps", "LAMMPS or LIGGGHTS dump"),
    ("fluent", "fluent", "Fluent track report"),
    ("comsol", "comsol", "COMSOL export"),
    ("openptv", "openptv", "OpenPTV ptv_is files"),
    ("hdf5", "hdf5", "HDF5 arrays"),
    ("trackmate", "trackmate", "TrackMate spots"),
    ("openlpt", "openlpt", "OpenLPT tracks"),
    ("myptv", "myptv", "MyPTV trajectories"),
    ("pept", "pept", "PEPT locations"),
    ("table", "table", "Text table"),
)

# Formats whose files list other files. In a folder, they stand for the files that they list.
INDEXES = ("pvd", "series", "davis-set")
