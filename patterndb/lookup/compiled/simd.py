"""One vector operation for the compiled loop. Numba leaves so short a loop scalar, at thrice the time."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 16


def _weighted_sums(
    typing: Any, values: Any, source: Any, rows: Any, weights: Any, real: Any, imaginary: Any, target: Any
) -> tuple:
    """For k < LANES, on contiguous arrays, with `values` of float32 and `weights` of complex64:

    real[target + k] = Σ weights[n].real * values[rows[n], source + k], and likewise `imaginary`.
    Nothing is checked, so `values`, `real` and `imaginary` need LANES spare numbers at their ends.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values, source, rows, weights, real, imaginary, target = (
            context.make_array(kind)(context, builder, argument)
            if isinstance(kind, types.Array)
            else argument
            for kind, argument in zip(signature.args, arguments, strict=True)
        )
        vector, first = ir.VectorType(ir.FloatType(), LANES), ir.Constant(ir.IntType(32), 0)
        zeros, everywhere = ir.Constant(vector, None), ir.Constant(ir.VectorType(first.type, LANES), None)

        def lanes_at(array: Any, offset: Any) -> Any:
            return builder.bitcast(builder.gep(array.data, [offset]), vector.as_pointer())

        sums = [cgutils.alloca_once_value(builder, zeros) for _ in range(2)]
        with cgutils.for_range(builder, rows.nitems) as loop:
            row = builder.load(builder.gep(rows.data, [loop.index]))
            offset = builder.add(builder.mul(row, builder.extract_value(values.shape, 1)), source)
            samples = builder.load(lanes_at(values, offset), align=4)
            weight = builder.load(builder.gep(weights.data, [loop.index]))
            for part, total in enumerate(sums):
                factor = builder.insert_element(zeros, builder.extract_value(weight, part), first)
                product = builder.fmul(
                    builder.shuffle_vector(factor, zeros, everywhere), samples, flags=["contract"]
                )
                builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
        for array, total in zip((real, imaginary), sums, strict=True):
            builder.store(builder.load(total), lanes_at(array, target), align=4)
        return context.get_dummy_value()

    return types.void(values, types.intp, rows, weights, real, imaginary, types.intp), generate


weighted_sums: Any = intrinsic(_weighted_sums)
