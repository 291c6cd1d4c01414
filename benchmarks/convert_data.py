"""Turn published cell tests into the logs that the accuracy scripts read. docs/accuracy.md says where to get them.

python benchmarks/convert_data.py panasonic DOWNLOAD DATA
python benchmarks/convert_data.py log FILE DATA/lg_hg2/25degC_US06.csv [--each-second mean|point]
"""

import argparse
import re
from pathlib import Path

import numpy as np
import pandas as pd

from wattloop import read_log

COLUMNS = ["time_s", "current_A", "voltage_V", "charge_Ah", "temperature_C"]
# Our name for each of the Panasonic set's files, and a pattern for its published name.
PANASONIC = {"25degC_C20": r"C20", "25degC_HPPC": r"\b25degC_5Pulse_HPPC"}
PANASONIC |= {
    f"{degrees}degC_{cycle}": rf"\b{degrees}degC_{cycle}_Pan"
    for degrees, cycles in {
        25: ("Cycle_1", "US06", "HWFTa", "LA92", "NN"),
        10: ("Cycle_1", "US06", "HWFET"),
        0: ("Cycle_1", "US06", "HWFET"),
    }.items()
    for cycle in cycles
}


def converted(source: Path, each_second: str | None = None) -> pd.DataFrame:
    """The log in our columns. With `each_second`, it has the "mean" or the first "point" of each second."""
    log = read_log(source)
    if "charge_Ah" not in log:
        passed = log.current_A.to_numpy()[:-1] * np.diff(log.time_s) / 3600
        log["charge_Ah"] = np.append(0.0, np.cumsum(passed))
    log = log[[name for name in COLUMNS if name in log]]
    if each_second is None:
        return log
    seconds = log.groupby(np.floor(log.time_s).to_numpy())
    if each_second == "point":
        return seconds.first()
    means = seconds.mean().assign(charge_Ah=seconds.charge_Ah.last())
    return means.assign(time_s=means.index)


def write(log: pd.DataFrame, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    log.round({"time_s": 3, "temperature_C": 2}).round(5).to_csv(target, index=False)
    print(f"{target}: {len(log)} rows")


def panasonic(download: Path, data: Path) -> None:
    files = sorted(download.rglob("*.mat"))
    for name, pattern in PANASONIC.items():
        found = [file for file in files if re.search(pattern, file.name, re.IGNORECASE)]
        if len(found) == 1:
            is_cycle = not name.endswith(("C20", "HPPC"))
            write(converted(found[0], "mean" if is_cycle else None), data / "panasonic" / f"{name}.csv")
        else:
            print(f"{name}: {len(found)} files fit {pattern!r}. Convert the right one with the command `log`.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=["panasonic", "log"])
    parser.add_argument("source", type=Path)
    parser.add_argument("target", type=Path)
    parser.add_argument("--each-second", choices=["mean", "point"])
    args = parser.parse_args()
    if args.what == "panasonic":
        panasonic(args.source, args.target)
    else:
        write(converted(args.source, args.each_second), args.target)


if __name__ == "__main__":
    main()
