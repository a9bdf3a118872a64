"""Control variates: parts of the values that are known exactly, and that the probes then need not estimate.

To add one, subclass `ControlVariate` and list it here. Any may be left out.
"""

from fastbiharm.methods.sketch.controls._base import ControlVariate, Injected, Known
from fastbiharm.methods.sketch.controls._bridges import Bridges
from fastbiharm.methods.sketch.controls._near_biharmonic import NearBiharmonic
from fastbiharm.methods.sketch.controls._near_resistance import NearResistance
from fastbiharm.methods.sketch.controls._twins import Twins

__all__ = ["CONTROL_VARIATES", "ControlVariate", "Injected", "Known"]

CONTROL_VARIATES: list[type[ControlVariate]] = [Bridges, Twins, NearResistance, NearBiharmonic]
