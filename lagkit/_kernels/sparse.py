"""Products with, and rearrangements of, compressed sparse rows."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from . import kernel


@intrinsic
def _row_sum(_: Any, columns: Any, values: Any, start: Any, stop: Any, x: Any, lanes: Any) -> Any:
    """The tuple Σ values[k] · x[columns[k], :] over start:stop, where x is len(lanes) wide.

    Written as LLVM vectors because numba keeps a loop's running sums in memory rather than in
    registers, which makes the product several times slower. LLVM fits them to any processor.
    """
    width = len(lanes)
    result = types.UniTuple(x.dtype, width)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        column_at, value_at, x_at = (
            context.make_array(signature.args[i])(context, builder, args[i]).data for i in (0, 1, 4)
        )
        vector = ir.VectorType(context.get_value_type(x.dtype), width)
        lane, index = ir.IntType(32), args[2].type
        chains = 4 if width * x.dtype.bitwidth <= 512 else 2  # independent sums hide the latency
        sums = [cgutils.alloca_once_value(builder, vector(None)) for _ in range(chains)]

        def add(k: Any, total: Any) -> None:
            column = builder.load(builder.gep(column_at, [k]))
            column = context.cast(builder, column, columns.dtype, types.int64)
            value = builder.load(builder.gep(value_at, [k]))
            value = context.cast(builder, value, values.dtype, x.dtype)
            value = builder.insert_element(vector(None), value, lane(0))
            value = builder.shuffle_vector(value, value, ir.VectorType(lane, width)(None))
            at = builder.gep(x_at, [builder.mul(column, index(width))])
            row = builder.load(builder.bitcast(at, vector.as_pointer()), align=4, typ=vector)
            term = builder.fmul(value, row, flags=("contract",))
            builder.store(builder.fadd(builder.load(total), term, flags=("contract",)), total)

        rest = builder.sub(args[3], builder.and_(builder.sub(args[3], args[2]), index(chains - 1)))
        with cgutils.for_range_slice(builder, args[2], rest, index(chains)) as (k, _):
            for offset, total in enumerate(sums):
                add(builder.add(k, index(offset)), total)
        with cgutils.for_range_slice(builder, rest, args[3], index(1)) as (k, _):
            add(k, sums[0])
        total = builder.load(sums[0])
        for other in sums[1:]:
            total = builder.fadd(total, builder.load(other))
        parts = [builder.extract_element(total, lane(i)) for i in range(width)]
        return context.make_tuple(builder, result, parts)

    return result(columns, values, types.int64, types.int64, x, lanes), generate


@kernel
def multiply(
    rows: Any, x: Any, lanes: Any, mix: Any, y: Any, out: Any, low: int, high: int
) -> None:
    """out = a · scale · (M x) + b · y + c · out on the rows low:high, where mix is (a, b, c)."""
    starts, stops, columns, values, scale = rows
    a, b, c = mix[0], mix[1], mix[2]
    for i in range(np.uint64(low), np.uint64(high)):
        sums = _row_sum(columns, values, starts[i], stops[i], x, lanes)
        factor = out.dtype.type(a * scale[i])
        if b == 0 and c == 0:
            for k in range(len(lanes)):
                out[i, k] = factor * sums[k]
        else:
            for k in range(len(lanes)):
                out[i, k] = factor * sums[k] + b * y[i, k] + c * out[i, k]


@kernel
def measure_rows(matrix: Any, rows: Any, renumber: Any, out: Any, low: int, high: int) -> None:
    """The length and sum that each of `rows` has in the columns that `renumber` keeps."""
    indptr, columns, values = matrix
    lengths, sums = out
    for i in range(low, high):
        length, total = 0, 0.0
        for k in range(np.uint64(indptr[rows[i]]), np.uint64(indptr[rows[i] + 1])):
            if renumber[np.uint64(columns[k])] >= 0:
                length += 1
                total += values[k]
        lengths[i], sums[i] = length, total


@kernel
def select_rows(matrix: Any, rows: Any, renumber: Any, out: Any, low: int, high: int) -> None:
    """Copy `rows`, with the columns that `renumber` keeps, to where `measure_rows` put them."""
    indptr, columns, values = matrix
    new_indptr, new_columns, new_values = out
    for i in range(low, high):
        at = np.uint64(new_indptr[i])
        for k in range(np.uint64(indptr[rows[i]]), np.uint64(indptr[rows[i] + 1])):
            column = renumber[np.uint64(columns[k])]
            if column >= 0:
                new_columns[at], new_values[at] = column, values[k]
                at += np.uint64(1)


@kernel
def column_lengths(rows: Any, lengths: Any, low: int, high: int) -> None:
    """Count the entries that the rows low:high have in each column."""
    starts, stops, columns, _, _ = rows
    for i in range(low, high):
        for k in range(np.uint64(starts[i]), np.uint64(stops[i])):
            lengths[columns[k]] += 1


@kernel
def transpose(rows: Any, cursor: Any, out: Any, low: int, high: int) -> None:
    """Write the entries of the rows low:high where each column's cursor stands, and advance it."""
    starts, stops, columns, values, _ = rows
    new_columns, new_values = out
    for i in range(low, high):
        for k in range(np.uint64(starts[i]), np.uint64(stops[i])):
            at = np.uint64(cursor[columns[k]])
            cursor[columns[k]] += 1
            new_columns[at], new_values[at] = i, values[k]


@kernel
def symmetrise(rows: Any, others: Any, factors: Any, out: Any, low: int, high: int) -> None:
    """The rows low:high of (A + Aᵀ) / 2, where A = diag(left) M diag(right) and `others` is Mᵀ."""
    starts, stops, columns, values, _ = rows
    other_starts, other_stops, other_columns, other_values, _ = others
    left, right = factors
    new_starts, new_stops, new_columns, new_values = out
    at = np.uint64(starts[low] + other_starts[low])
    for i in range(low, high):
        new_starts[i] = at
        k, m = np.uint64(starts[i]), np.uint64(other_starts[i])
        k_stop, m_stop = np.uint64(stops[i]), np.uint64(other_stops[i])
        while k < k_stop or m < m_stop:
            # Selects instead of branches, since which row is next cannot be predicted.
            here = np.uint64(columns[k]) if k < k_stop else np.uint64(2**32)
            there = np.uint64(other_columns[m]) if m < m_stop else np.uint64(2**32)
            j = min(here, there)
            mine, theirs = np.uint64(here == j), np.uint64(there == j)
            own = values[k * mine] * np.float64(here == j) * left[i] * right[j]
            other = other_values[m * theirs] * np.float64(there == j) * left[j] * right[i]
            new_columns[at], new_values[at] = j, (own + other) / 2
            k, m, at = k + mine, m + theirs, at + np.uint64(1)
        new_stops[i] = at
