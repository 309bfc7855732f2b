"""The bundled experiments: each is a routine, and a module that makes sense of its reports."""

from zyon_host.experiments.collecting import reports_of
from zyon_host.plugins import NAMES, Experiment, Findings, Reports, load_experiment

__all__ = ["NAMES", "Experiment", "Findings", "Reports", "load_experiment", "reports_of"]
