"""Print the figures of docs/forecasting.md.

    python benchmarks/accuracy_forecast.py DATA [sensors] [neighbours] [month] [memory] [synthetic] [logs] [sites]

DATA is the folder of public measurements. With no part named, all are run.
Choose settings on `synthetic` and `logs` only: the series of the other parts are for scoring.
"""

import mmap
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
from skies import DAY, days, network

from wattloop import blocks, diagrams, read_log, simulate
from wattloop.readers.site import Site
from wattloop.studies.forecast import score
from wattloop.studies.forecast.replay import replay
from wattloop.studies.forecast.series import series_from

COLUMNS = ["nrmse", "ratio", "coverage", "interval_ratio"]
LOGS = {
    "logger_exports/midc_20181014.txt": "irradiance_Wm2",
    "logger_exports/midc_raw_short_header_20191115.txt": "irradiance_Wm2",
    "logger_exports/surfrad-slv16001.dat": "irradiance_Wm2",
    "logger_exports/pvdaq_serf_east_1min_ac_power.csv": "ac_power__752",
    "solar/pv_6h_5s.csv": "power",
}
SITES = {
    "sandia_1min_2012_07": Site(35.04, -106.62),
    "smud_1min_2011_10": Site(38.425, -121.438),
    "sma_home_5min": None,
    "serf_east_15min": Site(39.742, -105.173, 45, 158),
    "nrel_rmis_5min": Site(39.741, -105.177),
}


def scores(values, method="em-kf", horizons=(1, 10, 100), neighbours=None, skip=300, step=1.0, **parameters):
    """`skip` counts samples."""
    forecaster = blocks.make_forecaster(method, horizons=horizons, **parameters)
    d = diagrams.forecasting(values, forecaster, neighbours=neighbours, step=step)
    return score(simulate(d, (len(values) - 1) * step, step), horizons, skip=skip * step)[COLUMNS]


def table(path):
    return read_log(path).drop(columns="time_s").to_numpy()


def sensors(solar):
    for name in ("melpitz_1s", "pv_day_1s", "pv_48min_1s"):
        rows = []
        for values in table(solar / f"{name}.csv").T:
            ours, ar = scores(values), scores(values, "ar")["ratio"]
            plain = scores(values, corrected=False)["ratio"]
            rows.append(ours.assign(ar=ar, over_ar=ours["ratio"] / ar, uncorrected=plain))
        groups = pd.concat(rows).groupby("horizon")
        print(f"\n{name}\n{groups.median().round(4)}")
        if len(rows) > 1:
            print(groups[["ratio", "coverage", "over_ar"]].agg(["min", "max"]).round(3))


def with_neighbours(readings, i):
    return scores(readings[:, i], horizons=(1, 10, 30, 100), neighbours=np.delete(readings, i, axis=1), skip=600)


def synthetic(solar):
    networks = [network(seed) for seed in range(20)]
    for name, rows in {
        "one sensor": [scores(readings[:, 0]) for readings in networks],
        "with neighbours": [with_neighbours(readings, 0) for readings in networks],
        "days at 1 min": [scores(days(seed, 1 + seed % 2), skip=5, step=60.0) for seed in range(8)],
    }.items():
        print(f"\nsynthetic, {name}\n{pd.concat(rows).groupby('horizon').median().round(4)}")


def logs(solar):
    for name, column in LOGS.items():
        log = read_log(solar.parent / name)
        print(f"\n{name}\n{scores(log[column].to_numpy(), skip=5, step=log['time_s'].diff().median()).round(4)}")


def neighbours(solar):
    readings = table(solar / "melpitz_1s.csv")
    rows = [with_neighbours(readings, i) for i in range(readings.shape[1])]
    print(f"\nmelpitz_1s with all neighbours\n{pd.concat(rows).groupby('horizon').median().round(4)}")


def sites(solar):
    """15, 30 and 60 minutes ahead, as `wattloop forecast` scores them, and the coverage before 9 in the morning."""
    for name, place in SITES.items():
        series = series_from(read_log(solar.parent / "solar_sites" / f"{name}.csv"))
        horizons = [round(60 * minutes / series.step) for minutes in (15, 30, 60)]
        for site in dict.fromkeys([None, place]):
            report = replay(series, "em-kf", horizons, site=site)
            frame, rows, time = report.tables[0].frame, report.signals, series.time
            mornings = []
            for h in horizons:
                truth, made = series.values[h:], time[:-h]
                counted = (made > DAY) & (made % DAY < 9 * 3600) & (truth > 0.005 * np.nanmax(truth))
                covered = (rows[f"low_{h}"][:-h] <= truth) & (truth <= rows[f"high_{h}"][:-h])
                mornings.append(100 * covered[counted].mean())
            columns = (
                1 - frame["skill (%)"] / 100,
                1 - frame["clear-sky skill (%)"] / 100,
                frame.iloc[:, -1],
                mornings,
            )
            cells = (", ".join(f"{x:.{digits}f}" for x in c) for c, digits in zip(columns, (3, 2, 0, 0), strict=True))
            print(f"| `{name}` | {'site' if site else 'learnt'} |", " | ".join(cells), "|")


def month(solar):
    day = np.zeros(DAY)
    day[:43200] = table(solar / "pv_day_1s.csv")[:43200, 0]
    values = np.tile(day, 30)
    result = simulate(diagrams.forecasting(values), len(values) - 1, 1.0)
    print("\npv_day_1s and a night, 30 times")
    print("all finite:", all(np.isfinite(result[f"forecaster.{port}"]).all() for port in ("forecast", "low", "high")))
    for number in (0, 29):
        one_day = np.where(np.arange(len(values)) // DAY == number, values, np.nan)
        print(f"day {number + 1}\n{score(result, measured=one_day)[COLUMNS].round(4)}")


def memory(solar):
    """What a run allocates at its peak, and what the process holds after it, keeping one row a day."""
    d = diagrams.forecasting(blocks.Clouds(daylight=DAY / 2))
    simulate(d, 10, 1.0, record_every=DAY)  # compiling would set the peak
    for count in (1, 30):
        tracemalloc.start()
        simulate(d, count * DAY, 1.0, record_every=DAY)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        pages = Path("/proc/self/statm")
        resident = int(pages.read_text().split()[1]) * mmap.PAGESIZE / 1e6 if pages.exists() else np.nan
        print(f"{count} days: {peak / 1e6:.2f} MB allocated at the peak, {resident:.1f} MB resident")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (sensors, neighbours, month, memory, synthetic, logs, sites)}
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(parts):
        sys.exit(__doc__)
    pd.set_option("display.width", 160, "display.max_columns", 20)
    for name in sys.argv[2:] or parts:
        parts[name](Path(sys.argv[1]) / "solar")
