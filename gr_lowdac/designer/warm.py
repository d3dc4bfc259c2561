"""A start from an earlier design: its beams' signals, and its very codes if they nearly fit."""

import numpy as np
from scipy import fft, optimize

from gr_lowdac.designer.built_array import Directions
from gr_lowdac.designer.goals import Complex, power
from gr_lowdac.designer.lighting import SECTOR_ROWS_PER_NULL_WIDTH, design_grid
from gr_lowdac.designer.problem import Problem, random_turns
from gr_lowdac.errors import LowdacError
from gr_lowdac.spec import layout
from gr_lowdac.spec.model import Spec
from gr_lowdac.waveform import Waveform

# Codes nearly fit while no row's power is off by more than this: about a tenth of a null width.
_FIT_DB = 0.15
# Under this share of its row's mean power, a bin was not lit and has no phase worth keeping.
_LIT = 0.1


def check_start(spec: Spec, start: Waveform) -> None:
    if not isinstance(start, Waveform):
        raise LowdacError(
            f"start must be a Waveform, not {type(start).__name__}; load_waveform reads a recording"
        )
    if spec.solver.method != "gamp":
        raise LowdacError(f'a start needs solver.method = "gamp", not "{spec.solver.method}"')
    if (had := _size(start.spec)) != (needed := _size(spec)):
        raise LowdacError(f"the start has {had}, and the request {needed}; they must be the same")


def _size(spec: Spec) -> str:
    size = f"{spec.array.antennas} antennas of {spec.waveform.samples} samples"
    if spec.waveform.buffer_samples:
        size += f" in buffers of {spec.waveform.buffer_samples}"
    return size


class Start:
    """One buffer of an earlier design, seen from a new request for one buffer.

    Attributes:
        samples: (antennas, samples).
    """

    def __init__(self, spec: Spec, start: Waveform, index: int) -> None:
        before, length = layout.buffer_of(start.spec), spec.waveform.samples
        prefix = layout.prefix_samples(start.spec) * bool(start.spec.waveform.buffer_samples)
        first = index * (prefix + length) + prefix
        self.samples = np.array(start.samples[:, first : first + length])
        self._alike = _shape_of(before) == _shape_of(spec)
        old_deg, new_deg = (
            layout.lit_directions(each, SECTOR_ROWS_PER_NULL_WIDTH)[0] for each in (before, spec)
        )
        offsets_hz = fft.ifftshift(design_grid(spec).offsets_hz)
        spectra = fft.fft(self.samples, len(offsets_hz)) * np.float32(length**-0.5)
        field = Directions(before, old_deg, offsets_hz).operator().forward(spectra)
        # Each row takes over from the nearest that there was; a further one has nothing.
        new, old = optimize.linear_sum_assignment(np.square(new_deg[:, None] - old_deg))
        self._field = np.zeros((len(new_deg), len(offsets_hz)), np.complex64)
        self._field[new] = field[old]

    def fits(self, problem: Problem) -> bool:
        """Whether the codes need only be touched up."""
        if not self._alike:
            return False
        now = problem.field(self.samples)
        has, had = (power(each)[:, problem.band].sum(axis=1) for each in (now, self._field))
        return bool((abs(has - had) < (10 ** (_FIT_DB / 10) - 1) * had).all())

    def stopband_db(self, problem: Problem) -> float:
        """What it had where it pointed."""
        return problem.stopband_db(self._field)

    def linear_design(self, problem: Problem, rng: np.random.Generator) -> Complex:
        """With the phases that the rows had, and random ones where they had none."""
        powers = power(self._field)
        lit = powers > _LIT * powers.mean(axis=1, keepdims=True)
        phases = np.where(lit, self._field, random_turns(self._field.shape, rng))
        return problem.steered(problem.lit.goal.projected(phases)[0])


def _shape_of(spec: Spec) -> Spec:
    """Without what may change under codes that fit. The effort counts: `fast` asks for less."""
    beams = spec.beams.model_copy(update={"angles_deg": len(spec.beams.angles_deg)})
    solver = spec.solver.method, spec.solver.effort
    return spec.model_copy(update={"array": None, "limits": None, "beams": beams, "solver": solver})
