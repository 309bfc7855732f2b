"""Spike trains, after Martiniuc's thesis: see docs/spike-analysis.md."""

from zyon_host.analysis.spikes.connectivity import Connections, conditional_firing, transfer_entropy
from zyon_host.analysis.spikes.correlograms import firing_probabilities
from zyon_host.analysis.spikes.direction import (
    Trials,
    Tuning,
    direction_tuning,
    interval_selectivity,
)
from zyon_host.analysis.spikes.intervals import (
    Bursts,
    burst_like_events,
    bursts,
    interval_classes,
    intervals_ms,
    paired_spikes,
)
from zyon_host.analysis.spikes.lgn import LgnCell, Sharpening, relay, sharpening
from zyon_host.analysis.spikes.population import NetworkBursts, network_bursts
from zyon_host.analysis.spikes.rates import network_rate_hz, rates_hz
from zyon_host.analysis.spikes.reading import read_trains, read_unit_trains
from zyon_host.analysis.spikes.receptive import (
    Average,
    LinearNonlinear,
    fit_linear_nonlinear,
    spike_triggered_average,
)
from zyon_host.analysis.spikes.responding import Responses, responses_to
from zyon_host.analysis.spikes.responses import Information, Psth, information_per_spike, psth
from zyon_host.analysis.spikes.trains import Trains, scattered, shifted
from zyon_host.analysis.spikes.waves import Wave, measure_waves

__all__ = [
    "Average",
    "Bursts",
    "Connections",
    "Information",
    "LgnCell",
    "LinearNonlinear",
    "NetworkBursts",
    "Psth",
    "Responses",
    "Sharpening",
    "Trains",
    "Trials",
    "Tuning",
    "Wave",
    "burst_like_events",
    "bursts",
    "conditional_firing",
    "direction_tuning",
    "firing_probabilities",
    "fit_linear_nonlinear",
    "information_per_spike",
    "interval_classes",
    "interval_selectivity",
    "intervals_ms",
    "measure_waves",
    "network_bursts",
    "network_rate_hz",
    "paired_spikes",
    "psth",
    "rates_hz",
    "read_trains",
    "read_unit_trains",
    "relay",
    "responses_to",
    "scattered",
    "sharpening",
    "shifted",
    "spike_triggered_average",
    "transfer_entropy",
]
