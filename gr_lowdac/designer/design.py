"""`design`: a spec's codes, with a warning of all that physics forbids or the solver missed."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

from gr_lowdac.designer import physics
from gr_lowdac.designer.search import Progress, search, shortfalls
from gr_lowdac.designer.symbols import symbols_of
from gr_lowdac.designer.team import working
from gr_lowdac.errors import LowdacError, LowdacWarning
from gr_lowdac.recording import DesignLog
from gr_lowdac.spec import layout
from gr_lowdac.spec.model import Spec, as_designed
from gr_lowdac.waveform import Waveform


def design(
    spec: Spec,
    *,
    progress: Progress | None = None,
    start: Waveform | None = None,
    threads: int | None = None,
) -> Waveform:
    """Design the codes for a request. On one machine, a spec always gives the same codes.

    What physics forbids, or the solver missed, is issued as a `LowdacWarning` and kept in
    `Waveform.warnings`. `[limits]` is not judged here: see `measure`.

    If a payload is too long for one buffer, the waveform is a sequence of them, and its spec has
    their whole length.

    Args:
        spec: The request.
        progress: Called after each iteration with the attempt's number, from 1, the iterations
            done in it, and its total. An exception from it abandons the design.
    """
    if not isinstance(spec, Spec):
        raise LowdacError(f"expected a Spec, not {type(spec).__name__}; load_spec reads a file")
    warn = partial(warnings.warn, category=LowdacWarning, stacklevel=3)
    return design_with(spec, progress or (lambda *_: None), warn, threads)


def design_with(
    spec: Spec, progress: Progress, warn: Callable[[str], None], threads: int | None = None
) -> Waveform:
    """`design`, for a caller with its own way to warn: Python's is not safe among threads."""
    spec = as_designed(spec)
    buffer, prefix = (
        layout.buffer_of(spec),
        layout.prefix_samples(spec) * bool(spec.waveform.buffer_samples),
    )
    cautions = physics.cautions(buffer)
    for message in cautions:
        warn(message)
    symbols = {data.beam: symbols_of(spec, data) for data in spec.data}
    results = []
    for index in range(layout.buffers_needed(spec)):
        # Another seed for each, or the beams without data would repeat within the sequence.
        solver = spec.solver.model_copy(update={"seed": spec.solver.seed + index})
        own = {beam: values[index] for beam, values in symbols.items()}
        with working(threads) as team:
            results.append(
                search(buffer.model_copy(update={"solver": solver}), own, team, progress)
            )
    worst, attempts = max(results, key=lambda result: result[0].fault)
    missed = list(shortfalls(worst, attempts))
    for message in missed:
        warn(message)
    codes = np.hstack(
        [np.pad(best.outcome.codes, ((0, 0), (prefix, 0)), "wrap") for best, _ in results]
    )
    log = DesignLog(
        attempts=attempts, convergence=worst.outcome.convergence, warnings=(*cautions, *missed)
    )
    return Waveform(spec, codes, _log=log)


def plain_rounding(spec: Spec) -> Waveform:
    """What `method = "quantize"` gives for the same request, without its warnings."""
    return design_with(spec.replace(solver={"method": "quantize"}), lambda *_: None, lambda _: None)
