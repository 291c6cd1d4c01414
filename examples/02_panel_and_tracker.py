"""Assemble a diagram: a PV module under clouds, with a tracker that looks for its maximum power point."""

from wattloop import Diagram, blocks, simulate

module = blocks.load_module("SunPower SPR-X22-360")
array = blocks.PVArray(module)
d = Diagram()
sky = d.add("sky", blocks.Clouds())
pv = d.add("pv", array)
converter = d.add("converter", blocks.IdealConverter(module))
tracker = d.add("tracker", blocks.PerturbObserve(module))
d.connect(sky.y, pv.irradiance, converter.irradiance)
d.connect(converter.input_voltage, pv.voltage, tracker.voltage)
d.connect(pv.current, tracker.current)
d.connect(tracker.reference, converter.reference)

result = simulate(d, duration=300, dt=0.01)
available = array.available_power(result["sky.y"])
print(f"It drew {100 * result['pv.power'].sum() / available.sum():.2f} % of the available energy.")
result.plot("sky.y", "pv.power", "tracker.reference").savefig("tracker.png")
