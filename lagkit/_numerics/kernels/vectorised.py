"""The sparse product in LLVM vectors. Only this module depends on numba's internals."""

import functools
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
        real = context.get_value_type(x.dtype)
        lane, index = ir.IntType(32), args[2].type
        vector = ir.VectorType(real, width)

        def load(pointer: Any, offset: Any, kind: Any, count: int) -> Any:
            packed = ir.VectorType(context.get_data_type(kind), count)
            at = builder.bitcast(builder.gep(pointer, [offset]), packed.as_pointer())
            return builder.load(at, align=kind.bitwidth // 8, typ=packed)

        def entries(k: Any, count: int) -> tuple[Any, list[Any]]:
            """`count` values as one vector of reals, and the rows of x that they multiply."""
            factors, reals = load(value_at, k, values.dtype, count), ir.VectorType(real, count)
            if isinstance(values.dtype, types.Integer):
                factors = builder.sitofp(builder.zext(factors, ir.VectorType(lane, count)), reals)
            elif values.dtype != x.dtype:
                narrower = values.dtype.bitwidth > x.dtype.bitwidth
                factors = (builder.fptrunc if narrower else builder.fpext)(factors, reals)
            rows = []
            for offset in range(count):
                column = builder.load(builder.gep(column_at, [builder.add(k, index(offset))]))
                at = builder.mul(builder.zext(column, index), index(width))
                rows.append(load(x_at, at, x.dtype, width))
            return factors, rows

        def add(total: Any, a: Any, b: Any) -> None:
            term = builder.fmul(a, b, flags=("contract",))
            builder.store(builder.fadd(builder.load(total), term, flags=("contract",)), total)

        def add_each(k: Any, count: int) -> None:
            factors, rows = entries(k, count)
            for i, row in enumerate(rows):
                spread = builder.shuffle_vector(
                    factors, factors, ir.VectorType(lane, width)([i] * width)
                )
                add(sums[i % len(sums)], spread, row)

        # Independent sums hide the latency of each addition. A single vector's lie side by side.
        stretch = 8 if width == 1 else 4
        sums = [cgutils.alloca_once_value(builder, vector(None)) for _ in range(4)]
        abreast = cgutils.alloca_once_value(builder, ir.VectorType(real, stretch)(None))
        rest = builder.sub(args[3], builder.and_(builder.sub(args[3], args[2]), index(stretch - 1)))
        with cgutils.for_range_slice(builder, args[2], rest, index(stretch)) as (k, _):
            if width == 1:
                factors, rows = entries(k, stretch)
                picked = factors
                for i, row in enumerate(rows):
                    picked = builder.insert_element(
                        picked, builder.extract_element(row, lane(0)), lane(i)
                    )
                add(abreast, factors, picked)
            else:
                add_each(k, stretch)
        with cgutils.for_range_slice(builder, rest, args[3], index(1)) as (k, _):
            add_each(k, 1)
        total = functools.reduce(builder.fadd, map(builder.load, sums))
        parts = [builder.extract_element(total, lane(i)) for i in range(width)]
        if width == 1:
            parts += [
                builder.extract_element(builder.load(abreast), lane(i)) for i in range(stretch)
            ]
            parts = [functools.reduce(builder.fadd, parts)]
        return context.make_tuple(builder, result, parts)

    return result(columns, values, types.int64, types.int64, x, lanes), generate


@kernel
def multiply(
    rows: Any, x: Any, lanes: Any, mix: Any, y: Any, out: Any, low: int, high: int
) -> None:
    """out = a · scale · (M x) + b · y + c · out on the rows low:high, where mix is (a, b, c)."""
    indptr, columns, values, scale = rows
    a, b, c = mix[0], mix[1], mix[2]
    for i in range(np.uint64(low), np.uint64(high)):
        start, stop = indptr[i], indptr[i + np.uint64(1)]
        sums: Any = _row_sum(columns, values, start, stop, x, lanes)  # type: ignore[call-arg]
        factor = out.dtype.type(a * scale[i])
        if b == 0 and c == 0:
            for k in range(len(lanes)):
                out[i, k] = factor * sums[k]
        else:
            for k in range(len(lanes)):
                out[i, k] = factor * sums[k] + b * y[i, k] + c * out[i, k]
