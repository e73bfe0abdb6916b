"""How a board is powered, where the station has a supply."""

from bench.config.files import Model
from bench.config.quantities import Volts


class SupplyRail(Model):
    voltage: Volts
