"""The base of the trackers that dither about a centre and read the slope there."""

from math import copysign, sqrt

from ...core.parameters import parameter
from ...core.ports import State, port
from .probe import CYCLE, Probe
from .tracker import Tracker

_SURPRISING = 1.4  # times `voltage_noise`, from which the measured noise is believed instead
_PATIENCE = 12  # cycles that the panel may ignore the reference before one is spent where the panel is


class DitheringTracker(Tracker):
    """Adds a square wave of four samples to a centre voltage. A subclass writes `steer`, called once a cycle.

    The centre holds still within a cycle. If it moved with each sample's noise, that would read as a slope.
    """

    voltage_noise: float = parameter(0.01, unit="V", at_least=0)

    centre: State = port(0.0, unit="V")
    dither: State = port(0.0, unit="V")
    phase: State = port(0, integer=True)
    ignored: State = port(0, integer=True)
    scatter: State = port(0.0, unit="V^2")  # of the voltage, as measured

    def check(self) -> None:
        Tracker.check(self)
        self.probe = Probe(self.panel.isc)
        self.least_dither = self._least_dither(self.voltage_noise)

    def _least_dither(self, noise: float) -> float:
        """Noise on the voltage flattens the fitted slope. This dither costs as much power as that bias does."""
        return float(max((2 * self.panel.a**2 * noise**4) ** (1 / 6), 5 * noise, 0.001 * self.panel.voc))

    def setup(self) -> None:
        Tracker.setup(self)
        self.centre, self.dither = self.home, self.least_dither
        self.scatter = self.voltage_noise**2

    def update(self) -> None:
        self.probe.add(self.phase, self.voltage, self.current)
        self.phase = (self.phase + 1) % CYCLE
        is_whole = self.probe.count == CYCLE
        if self.phase == 0 and self.probe.fit():
            self._end_cycle(is_whole)
        self.aim(self.centre + (self.dither if (self.phase + 1) % 4 < 2 else -self.dither))

    def steer(self, followed: bool) -> float:
        """The next centre, from `probe`. Its slope means something only if the panel `followed` the dither."""
        raise NotImplementedError

    def _end_cycle(self, is_whole: bool) -> None:
        gap = self.probe.voltage - self.centre
        followed = self.probe.swing > 0.3 * self.dither and abs(gap) < 0.03 * self.panel.voc + self.dither
        self.ignored = 0 if followed else self.ignored + 1
        if followed and is_whole:
            # Limited, so that a voltage that is still settling or that a cloud moves does not pass for noise.
            heard = min(self.probe.voltage_scatter(), 4.0 * self.scatter + (1e-4 * self.panel.voc) ** 2)
            self.scatter += 0.05 * (heard - self.scatter)
        is_noisier = self.scatter > (_SURPRISING * self.voltage_noise) ** 2
        self.least_dither = self._least_dither(sqrt(self.scatter) if is_noisier else self.voltage_noise)
        centre = self.steer(followed)
        if self.ignored >= _PATIENCE:
            # A wrong centre may itself be what is out of reach, and only a slope can put it right.
            self.ignored = 0
            centre = self.probe.voltage + copysign(1.5 * self.dither, gap)
        self.centre = min(max(centre, self.lowest + self.dither), self.highest - self.dither)
