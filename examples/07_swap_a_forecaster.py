"""Swap a forecaster, and score each on the same hour of cloud."""

from wattloop import blocks, diagrams, simulate
from wattloop.studies.forecast import score

d = diagrams.forecasting(blocks.Clouds())
for name in ("persistence", "ar", "em-kf"):
    d.replace("forecaster", blocks.make_forecaster(name, horizons=(1, 10, 100)))
    scores = score(simulate(d, duration=3600, dt=1, seed=1), horizons=(1, 10, 100))
    print(f"{name:12} RMSE over persistence's, 1, 10 and 100 s ahead:", *scores["ratio"].round(2))
