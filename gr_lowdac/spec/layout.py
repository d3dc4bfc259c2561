"""A request laid out over frequency and angle. The designer and the figures both start here."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from gr_lowdac.spec.shapes import MODULATION_BITS, Data, Null, Sector
from gr_lowdac.spec.values import SILENT_DB

if TYPE_CHECKING:
    from gr_lowdac.spec.model import Spec

Reals = NDArray[np.float64]
Mask = NDArray[np.bool_]

# A pulse has no sharp edge, so this share of the bandwidth, each side of the band, is left free.
_TRANSITION = 0.025
# A taper is made this much deeper than the request, to leave room for the ripple.
TAPER_MARGIN_DB = 4.5

# The start of a payload's frame: its length and its checksum.
HEADER_BYTES = 8


@dataclass(frozen=True, eq=False)
class Grid:
    """Frequencies, rising. A pulse is looked at on `padding` times as many as it has samples.

    Attributes:
        band, stop: (bins,). For a pulse they leave a transition between them.
        notches: (notches, bins).
    """

    offsets_hz: Reals
    band: Mask
    stop: Mask
    notches: Mask

    @classmethod
    def of(cls, spec: "Spec", padding: int = 1) -> "Grid":
        count, half_hz = spec.waveform.samples * padding, spec.waveform.bandwidth_hz / 2
        offsets_hz = (np.arange(count, dtype=np.float64) - count // 2) * (
            spec.dac.sample_rate_hz / count
        )
        band = _between(spec, count, -half_hz, half_hz)
        stop = abs(offsets_hz) > half_hz * (1 + 2 * _TRANSITION) if padding > 1 else ~band
        notches = [_between(spec, count, notch.from_hz, notch.to_hz) for notch in spec.notch]
        return cls(offsets_hz, band, stop, np.array(notches, bool).reshape(-1, count))

    @property
    def passband(self) -> Mask:
        return self.band & ~self.notches.any(axis=0)


def bins_between(spec: "Spec", count: int, from_hz: float, to_hz: float) -> range:
    """The bins m, of `count`, whose frequency m * sample rate / count is in [from_hz, to_hz).

    One bin on the wrong side of an edge would cap the paper's stop band at -27 dB, so an edge
    that misses a bin only by floating-point rounding counts as lying on it.
    """

    def first_from(frequency_hz: float) -> int:
        edge = min(max(frequency_hz / spec.dac.sample_rate_hz, -1), 1) * count
        return round(edge) if math.isclose(edge, round(edge), rel_tol=1e-14) else math.ceil(edge)

    return range(first_from(from_hz), first_from(to_hz))


def _between(spec: "Spec", count: int, from_hz: float, to_hz: float) -> Mask:
    inside, bins = bins_between(spec, count, from_hz, to_hz), np.arange(count) - count // 2
    return (bins >= inside.start) & (bins < inside.stop)


def span_deg(spec: "Spec", span: Sector | Null, per_null_width: float) -> Reals:
    """Directions that cover a span, evenly in sine, with both of its ends."""
    low, high = np.sin(np.radians([span.from_deg, span.to_deg]))
    count = math.ceil((high - low) * per_null_width / spec.array.null_width) + 1
    return np.degrees(np.arcsin(np.linspace(low, high, count)))


def direction_count(spec: "Spec") -> int:
    """About as many as the beams, their tolerance, the sectors and the nulls take."""
    spans: tuple[Sector | Null, ...] = (*spec.sector, *spec.null)
    spread = 2 * math.radians(spec.beams.tolerance_deg or 0) / spec.array.null_width
    beams = len(spec.beams.angles_deg) * (1 + math.ceil(2 * spread))
    return beams + sum(len(span_deg(spec, span, 2)) for span in spans)


def row_count(spec: "Spec") -> int:
    """The directions that the solver holds: those, and all others if a ceiling lies on them."""
    ceilings = {spec.waveform.angle_sidelobe_db, spec.waveform.peak_emission_db} - {None}
    return direction_count(spec) + math.ceil(4 / spec.array.null_width) * bool(ceilings)


def lit_directions(spec: "Spec", per_null_width: float) -> tuple[Reals, Reals]:
    """The beams' angles and then the sectors', and the power that is wanted in each, in dB."""
    angles_deg, powers_db = [*spec.beams.angles_deg], [*spec.beams.relative_powers_db]
    for sector in spec.sector:
        angles_deg += (span := span_deg(spec, sector, per_null_width).tolist())
        powers_db += [sector.power_db] * len(span)
    return np.array(angles_deg), np.array(powers_db)


def wanted_spectra(
    spec: "Spec", grid: Grid, directions: int, margin_db: float = TAPER_MARGIN_DB
) -> Reals:
    """(directions, bins): power, with a mean of 1 where there is any. Sectors follow the beams."""
    beams, half_hz = spec.beams, spec.waveform.bandwidth_hz / 2
    own = len(beams.angles_deg) if beams.band_from_hz or beams.spectra_db else 0
    spectra = np.zeros((own + 1, len(grid.band)))  # the last is that of all the rest
    for beam, spectrum in enumerate(spectra):
        edges_hz = -half_hz, half_hz
        if beam < own and beams.band_from_hz and beams.band_to_hz:
            edges_hz = beams.band_from_hz[beam], beams.band_to_hz[beam]
        inside = _between(spec, len(spectrum), *edges_hz)
        count = int(inside.sum())
        spectrum[inside] = 1
        if beam < own and beams.spectra_db:
            spectrum[inside] = _stretched(beams.spectra_db[beam % len(beams.spectra_db)], count)
        spectrum *= grid.passband
        if (sidelobe_db := spec.waveform.range_sidelobe_db) is not None and spectrum.any():
            first, last = np.flatnonzero(spectrum)[[0, -1]]  # a notch at an edge narrows the band
            spectrum[first : last + 1] *= _taper(last + 1 - first, margin_db - sidelobe_db)
        spectrum /= max(spectrum.sum() / max(np.count_nonzero(spectrum), 1), 1e-300)
    return spectra[np.minimum(np.arange(directions), own)]


def _stretched(levels_db: tuple[float, ...], count: int) -> Reals:
    """Each value stands for an equal share of the bins. Those that are not silent are joined."""
    levels = np.array(levels_db)
    places, loud = (np.arange(count) + 0.5) * len(levels) / max(count, 1), levels > SILENT_DB
    if not loud.any():
        return np.zeros(count)
    joined_db = np.interp(places - 0.5, np.flatnonzero(loud), levels[loud] - levels.max())
    return 10 ** (joined_db / 10) * loud[places.astype(int)]


def _taper(count: int, depth_db: float) -> Reals:
    """Taylor's, on the power, whose transform is the autocorrelation."""
    from scipy.signal import windows  # slow to load, and seldom needed

    shape = math.acosh(10 ** (depth_db / 20)) / math.pi
    level_lobes = math.ceil(2 * shape**2 + 0.5)  # the fewest with which it falls all the way
    return np.maximum(windows.taylor(count, level_lobes, depth_db), 1e-6)


def pilot_count(bins: int) -> int:
    return max(4, bins // 16)


def buffer_of(spec: "Spec") -> "Spec":
    """The request of one buffer of a sequence; without checks, so that the checks can use it."""
    samples = spec.waveform.buffer_samples or spec.waveform.samples
    changes = {"samples": samples, "buffer_samples": None, "prefix_samples": None}
    if spec.waveform.buffer_samples:
        changes |= {"mode": "periodic"}  # type: ignore[dict-item]
    return spec.model_copy(update={"waveform": spec.waveform.model_copy(update=changes)})


def data_levels(spec: "Spec", data: Data) -> Reals:
    """(bins of a buffer,), rising: the size of the beam's symbols; 0 where it has none."""
    buffer = buffer_of(spec)
    return np.sqrt(wanted_spectra(buffer, Grid.of(buffer), data.beam + 1)[data.beam])


def buffers_needed(spec: "Spec") -> int:
    """For the longest of the payloads."""
    counts = [1]
    for data in spec.data:
        bins = int(np.count_nonzero(data_levels(spec, data)))
        bits = max(bins - pilot_count(bins), 1) * MODULATION_BITS[data.modulation]
        counts.append(math.ceil(8 * (HEADER_BYTES + len(data.content)) / bits))
    return max(counts)


def prefix_samples(spec: "Spec") -> int:
    given = spec.waveform.prefix_samples
    return buffer_of(spec).waveform.samples // 16 if given is None else given


def longest_zone(spec: "Spec") -> int:
    """Beams are copies, up to samples / beams apart; the zone ends a main lobe short of that."""
    return math.floor(spec.waveform.samples / len(spec.beams.angles_deg) - _lobe_samples(spec))


def zone_spacing(spec: "Spec") -> float:
    """From one beam's copy to the next. In a pulse they cannot wrap round, so it is short."""
    widest = spec.waveform.samples / len(spec.beams.angles_deg)
    if spec.waveform.mode != "pulse":
        return widest
    guard = 8 if spec.waveform.range_sidelobe_db is None else 3  # a flat band's sidelobes linger
    return min((spec.waveform.zone_samples or 0) + guard * _lobe_samples(spec), widest)


def _lobe_samples(spec: "Spec") -> float:
    cells = 1 if spec.waveform.range_sidelobe_db is None else 2
    return cells * spec.dac.sample_rate_hz / spec.waveform.bandwidth_hz
