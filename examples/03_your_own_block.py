"""Assemble a diagram with a block of your own: a thermostat that keeps a battery's box warm."""

from wattloop import Block, Diagram, Input, Output, State, blocks, explain, simulate


class Thermostat(Block):
    """Switches on below `low` and off above `high` (degC)."""

    low: float = 10.0
    high: float = 15.0
    temperature: Input
    on: Output
    heating: State = False

    def state_output(self) -> None:
        self.on = float(self.heating)

    def update(self) -> None:
        self.heating = self.temperature < (self.high if self.heating else self.low)


d = Diagram()
thermostat = d.add("thermostat", Thermostat(sample_time=10))
box = d.add("box", blocks.TransferFunction([25], [1200, 1]))  # the heater alone would take it from 0 to 25 degC
d.connect(thermostat, box)
d.connect(box, thermostat)

print(explain(d))
result = simulate(d, duration=7200, dt=10)
print(f"The heater was on for {100 * result['thermostat'].mean():.0f} % of the time.")
result.plot().savefig("thermostat.png")
