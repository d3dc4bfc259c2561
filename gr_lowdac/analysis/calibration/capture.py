"""A probe's capture on disk: SigMF of any complex type, or bare complex64."""

import math
import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sigmf import SigMFFile

from gr_lowdac.errors import LowdacError
from gr_lowdac.recording import recording_paths, write_sigmf
from gr_lowdac.spec.limits import MAX_CAPTURE_SAMPLES
from gr_lowdac.spec.model import Spec
from gr_lowdac.spec.syntax import read_json
from gr_lowdac.spec.values import format_hz


def read_probe(name: str | os.PathLike[str], sample_rate_hz: float) -> NDArray[np.complex64]:
    """Named by a SigMF stem, by either SigMF file, or as the bare file."""
    meta_path, data_path = recording_paths(name)
    try:
        if meta_path.exists() or Path(name) == meta_path:
            return _read_sigmf(meta_path, data_path, sample_rate_hz)
        return np.fromfile(name, "<c8", min(Path(name).stat().st_size // 8, MAX_CAPTURE_SAMPLES))
    except OSError as error:
        raise LowdacError(f"cannot read {error.filename or name}: {error.strerror}") from error


def _read_sigmf(meta_path: Path, data_path: Path, sample_rate_hz: float) -> NDArray[np.complex64]:
    document = read_json(meta_path, "SigMF metadata")
    data_path.stat()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            header: dict[str, Any] = dict(document["global"])
            recording = SigMFFile(
                document, str(data_path), skip_checksum="core:sha512" not in header
            )
            samples = recording.read_samples(0, min(recording.sample_count, MAX_CAPTURE_SAMPLES))
            rate_hz = float(header.get("core:sample_rate", sample_rate_hz))
    except Exception as error:  # the library raises whatever it runs into
        raise LowdacError(f"cannot read {meta_path} as SigMF: {error}") from None
    if samples.ndim != 1 or not np.iscomplexobj(samples):
        raise LowdacError(f"{meta_path} must hold one channel of complex samples, from the probe")
    if not math.isclose(rate_hz, sample_rate_hz, rel_tol=1e-6):
        raise LowdacError(
            f"{meta_path} has {format_hz(rate_hz)} of sample rate, and the DACs "
            f"{format_hz(sample_rate_hz)}; capture at the DACs' rate, or resample to it"
        )
    return np.asarray(samples, np.complex64)


def write_probe(
    name: str | os.PathLike[str], samples: NDArray[np.complex64], spec: Spec
) -> list[Path]:
    write_sigmf(
        name, samples, spec, {"core:description": "A simulated probe's capture of a sounding"}
    )
    return list(recording_paths(name))
