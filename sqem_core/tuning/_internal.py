"""What the rest of the core may use of `sqem_core.tuning`, beyond its public names."""

from sqem_core.tuning._advice import Advice
from sqem_core.tuning._advise import advise
from sqem_core.tuning._calibrate import calibrate
from sqem_core.tuning._predict import predict
from sqem_core.tuning._prediction import Prediction

__all__ = ["Advice", "Prediction", "advise", "calibrate", "predict"]
