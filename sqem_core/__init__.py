"""Superposed quantum error mitigation: run a noisy computation over several branches, so that errors cancel."""

from sqem_core import noise
from sqem_core._api import build, protect, read
from sqem_core._backend import Backend
from sqem_core._decorator import sqem
from sqem_core._errors import SqemError, SqemWarning
from sqem_core._plugins import hooks, register, unregister
from sqem_core.hookspecs import hookimpl
from sqem_core.ir import Circuit, Program
from sqem_core.ir._calibration import Calibration
from sqem_core.run._execute import execute
from sqem_core.run._job import Job, lower
from sqem_core.run._result import Result
from sqem_core.simulate import Simulator
from sqem_core.tuning._advice import Advice
from sqem_core.tuning._advise import advise
from sqem_core.tuning._calibrate import calibrate
from sqem_core.tuning._predict import predict
from sqem_core.tuning._prediction import Prediction

__all__ = [
    "Advice",
    "Backend",
    "Calibration",
    "Circuit",
    "Job",
    "Prediction",
    "Program",
    "Result",
    "Simulator",
    "SqemError",
    "SqemWarning",
    "advise",
    "build",
    "calibrate",
    "execute",
    "hookimpl",
    "hooks",
    "lower",
    "noise",
    "predict",
    "protect",
    "read",
    "register",
    "sqem",
    "unregister",
]
