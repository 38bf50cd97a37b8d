"""Which rows belong to one particle, where no single column says so."""

import numpy as np

from .._frozen import Array
from ..errors import LagkitError
from ._model import WARNING

_NAME_THE_ID = (
    "Export the particles' ids, or name them with columns={'id': NAME} (--columns id=NAME)."
)


def combined(parts: tuple[Array, ...]) -> Array:
    """One id for each combination of `parts`, as text such as "1/17"; None where a part is missing."""
    import pandas as pd

    if len(parts) == 1:
        return np.asarray(parts[0])
    key, missing = np.zeros(len(parts[0]), np.int64), np.zeros(len(parts[0]), bool)
    for part in parts:
        codes, values = pd.factorize(np.asarray(part))
        missing |= codes < 0
        key = pd.factorize(key * (len(values) + 1) + codes + 1)[0]
    example = np.zeros(key.max() + 1, np.int64)
    example[key] = np.arange(len(key))
    labels = zip(*(np.asarray(part)[example].tolist() for part in parts), strict=True)
    names = np.array(["/".join(str(v).removesuffix(".0") for v in row) for row in labels], object)
    names[missing[example]] = None
    return names[key]


def from_row_order(time: Array, positions: Array) -> tuple[Array, list[str]]:
    """Ids that count the rows within each time, if the data bears that out, and a note of it."""
    order = np.argsort(time, kind="stable")
    sizes = np.unique(time, return_counts=True)[1]
    if len(sizes) == 1:
        return np.arange(len(time)), ["There are no ids, so the particles are numbered by row."]
    if sizes.min() != sizes.max():
        raise LagkitError(
            f"There are no particle ids, and the number of rows varies from {sizes.min():,} to "
            f"{sizes.max():,} between times, so their order cannot stand for identity. {_NAME_THE_ID}"
        )
    ids = np.empty(len(time), np.int64)
    ids[order] = np.tile(np.arange(sizes[0]), len(sizes))
    if sizes[0] == 1:
        return ids, ["There are no ids, and one row for each time: this is read as one tracer."]
    note = f"{WARNING}There are no particle ids, so row order is taken as identity. "
    sample = order.reshape(len(sizes), -1)[:20, :2000]
    before, after = positions[sample[:-1]], positions[sample[1:]]
    strangers = after[:, np.random.default_rng(0).permutation(sample.shape[1])]
    if np.nansum(np.abs(after - before)) > 0.8 * np.nansum(np.abs(strangers - before)):
        note += "That is probably wrong: a row moves as far as if the rows were shuffled. "
    else:
        note += "If the rows are reordered between times, the tracks are wrong. "
    return ids, [note + _NAME_THE_ID]
