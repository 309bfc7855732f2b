"""Field potentials of a hippocampal slice: see docs/field-analysis.md."""

from zyon_host.analysis.fields.classes import RippleClasses, ripple_classes
from zyon_host.analysis.fields.csd import current_source_density
from zyon_host.analysis.fields.evoked import (
    Evoked,
    Shape,
    delay_regions,
    measure_evoked,
    response_shapes,
)
from zyon_host.analysis.fields.ltp import Potentiation, potentiation
from zyon_host.analysis.fields.phase_lag import PhaseLags, phase_lags
from zyon_host.analysis.fields.ripples import (
    Ripples,
    SharpWaves,
    detect_ripples,
    detect_sharp_waves,
)
from zyon_host.analysis.fields.sweeps import Sweeps, cut_sweeps
from zyon_host.analysis.fields.synchrony import SynchronyRegions, synchrony_regions

__all__ = [
    "Evoked",
    "PhaseLags",
    "Potentiation",
    "RippleClasses",
    "Ripples",
    "Shape",
    "SharpWaves",
    "Sweeps",
    "SynchronyRegions",
    "current_source_density",
    "cut_sweeps",
    "delay_regions",
    "detect_ripples",
    "detect_sharp_waves",
    "measure_evoked",
    "phase_lags",
    "potentiation",
    "response_shapes",
    "ripple_classes",
    "synchrony_regions",
]
