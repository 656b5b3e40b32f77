"""`--engine direct`: each pixel's posterior by quadrature."""

import numpy as np

from weakfield_cli.inference.priors import Priors, kernel_model
from weakfield_cli.options.groups import ModelOptions
from weakfield_cli.util.arrays import Array, Floats
from weakfield_cli.util.threads import check_for_stop
from weakfield_kernels.weak_field import direct

from . import precompile
from .columns import Column, Engine, Request

_PIXELS_A_CALL = 256  # a kernel cannot be interrupted, so each call is kept short


def integrate(request: Request, pixels: Floats) -> Floats:
    """All that the kernel gives, as [..., pixel], so that `request.place` picks a column."""
    model, probabilities, out = (
        kernel_model(request.priors),
        np.array(request.probabilities),
        request.blank(len(pixels)),
    )
    pixels = np.ascontiguousarray(pixels)
    if request.of_field:
        precompile.wait()
    for start in range(0, len(pixels), _PIXELS_A_CALL):
        check_for_stop()
        part = slice(start, start + _PIXELS_A_CALL)
        if request.of_field:
            direct.summarise_field(model, pixels[part], probabilities, request.extras, out[part])
        else:
            direct.summarise_evidence(model, pixels[part], probabilities, out[part])
    return np.moveaxis(out, 0, -1)


def compile_field_kernel() -> None:
    integrate(Request(Priors.of(ModelOptions(), False, 5), (Column("BPAR", 0.5),), (0.5,)), np.ones((1, 5)))


def direct_engine(request: Request) -> Engine:
    def summarise(pixels: Floats) -> list[Array]:
        results = integrate(request, pixels)
        return [results[request.place(column)].copy() for column in request.columns]

    return summarise
