"""Swap an estimator in one line, and compare several on a cell that has aged without their knowing."""

from wattloop import blocks, compare, diagrams, simulate

new = blocks.load_cell("panasonic")
d = diagrams.soc_estimation(new.scaled(capacity=0.85, r0=1.3), load="pulse", soc=0.1, sample_time=3.6)

d.replace("estimator", blocks.JointEstimator(new, soc=0.6, sample_time=3.6))  # the wires stay
result = simulate(d, duration=3 * 3600, dt=3.6)
print(f"It learnt a capacity of {result.final['estimator.capacity']:.2f} Ah; the cell has {0.85 * new.capacity:.2f}.")

candidates = {name: blocks.make_estimator(name, new, 0.6, sample_time=3.6) for name in ("joint", "ekf", "ukf")}
table, figure = compare(d, candidates, duration=3 * 3600, dt=3.6, settle=300, seeds=3)
print(table[["rmse", "final_error"]])
figure.savefig("estimators.png")
