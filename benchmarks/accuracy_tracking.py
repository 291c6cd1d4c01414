"""Print the figures of docs/tracking.md.

    python benchmarks/accuracy_tracking.py [adaptive] [po] [wrong-model] [adc] [shading] [--log melpitz_1s.csv]

With no part named it runs them all, in about three minutes.
"""

import argparse
import itertools
from collections.abc import Mapping

import numpy as np
import pandas as pd

from wattloop import blocks, read_log, simulate
from wattloop.diagrams import Plant, power_point_tracking
from wattloop.studies.irradiance import sunlight
from wattloop.studies.mppt import en50530
from wattloop.studies.mppt.run import harvest

TEMPERATURES = (25.0, 55.0)
PROFILE = en50530.profile([part for part in en50530.RAMPS if part.low >= 100])
STEPS, SAMPLES = (0.04, 0.07, 0.14, 0.2, 0.28, 0.4), (2, 3, 5, 8, 14, 24)
MODULE = blocks.paper_module()

Skies = Mapping[str, tuple[np.ndarray, np.ndarray]]


def efficiencies(tracker: blocks.Tracker, converter: str, temperature: float, skies: Skies) -> pd.Series:
    """The efficiency (%) on each slope of the two main sequences, and on the log."""
    plant, scores = Plant(converter=converter, temperature=temperature), {}
    for name, (times, values) in skies.items():
        d = power_point_tracking(blocks.TimeSeries(times, values), tracker, plant=plant)
        run = harvest(d, times[-1], 0.01 if converter == "ideal" else 1e-4)
        if name == "log":
            scores[name] = 100 * run.efficiency()
        else:
            scores |= {
                f"{p.low:g}-{p.high:g} at {p.slope:g}": 100 * run.efficiency(*w) for p, w in PROFILE.windows.items()
            }
    return pd.Series(scores)


def adaptive(skies: Skies) -> None:
    """`adaptive` on the buck converter."""
    tracker = blocks.AdaptiveTracker(MODULE)
    print(pd.DataFrame({f"{t:g} degC": efficiencies(tracker, "buck", t, skies) for t in TEMPERATURES}).round(3))


def po(skies: Skies) -> None:
    """`adaptive` against the best of 36 settings of `po`, chosen with hindsight for each row. Ideal converter."""
    for t in TEMPERATURES:
        settings = itertools.product(STEPS, SAMPLES)
        trackers = {f"{step} V, {n}": blocks.PerturbObserve(MODULE, step=step, samples=n) for step, n in settings}
        grid = pd.DataFrame({name: efficiencies(tracker, "ideal", t, skies) for name, tracker in trackers.items()})
        ours = efficiencies(blocks.AdaptiveTracker(MODULE), "ideal", t, skies)
        table = {f"adaptive, {t:g} degC": ours, "best po": grid.max(axis=1), "step, samples": grid.idxmax(axis=1)}
        print(pd.DataFrame(table).round(3))


def wrong_model(skies: Skies) -> None:
    """`adaptive` with Rs off by 30 % and I0 by a factor of 3, each way. Ideal converter, and the buck for the log."""
    for rs, i0, t in itertools.product((0.7, 1.3), (1 / 3, 3), TEMPERATURES):
        tracker = blocks.AdaptiveTracker(MODULE.with_parameters(rs=rs * MODULE.rs, i0=i0 * MODULE.i0))
        slopes = efficiencies(tracker, "ideal", t, {"en50530": skies["en50530"]})
        log = f", log {efficiencies(tracker, 'buck', t, {'log': skies['log']}).min():.3f} %" if "log" in skies else ""
        print(f"Rs x {rs}, I0 x {i0:.2g}, {t:g} degC: worst slope {slopes.min():.3f} %{log}")


def adc(_: Skies) -> None:
    """300 s of cloud with 12 bits and 3 LSB of noise, over 10 seeds. `adaptive` is not told the noise."""
    plant = Plant(converter="ideal", adc_bits=12, adc_noise=3)

    def over_seeds(tracker: blocks.Tracker) -> np.ndarray:
        d = power_point_tracking(None, tracker, plant=plant)
        return np.array([100 * harvest(d, 300, 0.01, seed).efficiency() for seed in range(10)])

    settings = itertools.product((*STEPS, 0.6, 0.9), SAMPLES)
    grid = np.array([over_seeds(blocks.PerturbObserve(MODULE, step=step, samples=n)) for step, n in settings])
    ours, best = over_seeds(blocks.AdaptiveTracker(MODULE)), grid.max(axis=0)
    print(
        f"adaptive {ours.mean():.3f} %, the best po of each seed {best.mean():.3f} %, won {(ours > best).sum()} of 10"
    )


def shading(_: Skies) -> None:
    """`global` on the buck converter after 3 s, under 100 patterns with shares drawn from 0.1 to 1."""
    for series in (3, 6):
        rng, shares, times = np.random.default_rng(2024), [], []
        for seed in range(100):
            plant = Plant(shading=rng.uniform(0.1, 1.0, series))
            d = power_point_tracking(1000.0, "global", plant=plant)
            result = simulate(d, 3.0, 1e-4, seed=seed, record=["pv.power"], record_every=100, method="heun")
            share = result["pv.power"] / plant.pv.mpp()[1]
            shares.append(100 * share[-1])
            times.append(result.time[share < 0.99][-1])
        print(
            f"{series} modules: {sum(share >= 99 for share in shares)} of 100 within 1 %, worst {min(shares):.2f} %; "
            f"there after {np.median(times):.2f} s (median), {max(times):.2f} s (longest)"
        )


def main() -> None:
    parts = {"adaptive": adaptive, "po": po, "wrong-model": wrong_model, "adc": adc, "shading": shading}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--log", help="an irradiance log")
    parser.add_argument("--column", default="ghi_s002_W_m2")
    args = parser.parse_args()
    skies = {"en50530": (PROFILE.times, PROFILE.values)}
    if args.log:
        skies["log"] = sunlight(read_log(args.log), args.column)[:2]
    for name in args.parts or parts:
        print(f"\n{parts[name].__doc__}", flush=True)
        parts[name](skies)


if __name__ == "__main__":
    main()
