"""Assemble a diagram: a PI controller holds a slow plant at its reference, through a noisy sensor."""

from wattloop import Diagram, blocks, simulate

d = Diagram()
reference = d.add("reference", blocks.Step(time=1.0))
error = d.add("error", blocks.Sum("+-"))
pid = d.add("pid", blocks.PID(kp=2, ki=2, sample_time=0.05))
plant = d.add("plant", blocks.TransferFunction([1], [1, 1]))
sensor = d.add("sensor", blocks.Sensor(std=0.01, sample_time=0.05))
d.connect(reference, error.u1)
d.connect(error, pid)
d.connect(pid, plant)
d.connect(plant, sensor)
d.connect(sensor, error.u2)

result = simulate(d, duration=8, dt=0.01, seed=1)
print(f"The plant ends at {result.final['plant']:.3f}.")
d.draw().savefig("pi_loop_diagram.png")
result.plot("reference", "plant", "pid").savefig("pi_loop.png")
