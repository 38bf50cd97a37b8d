"""The built-in formats, in the order in which they are tried: the particular before the general."""

# Name, module in this package, and what people call it.
BUILT_IN = (
    ("numpy", "numpy_arrays", "NumPy .npz or .npy"),
    ("parquet", "parquet", "Parquet table"),
    # Binary formats go above this line and text formats below. "table" takes what is left.
    ("table", "table", "Text table"),
)

# Formats whose files list other files. In a folder, they stand for the files that they list.
INDEXES = ("pvd", "series", "davis-set")
