"""The figures of docs/export.md:  python benchmarks/device.py [DATA]

Flash, RAM and instructions on an emulated Cortex-M4F, which takes arm-none-eabi-gcc, newlib and qemu-system-arm.
With DATA, also what single precision and a smaller joint estimator cost on the measured drive cycles.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wattloop import blocks, diagrams, export_c, export_fmu, read_log, simulate
from wattloop.blocks.battery.estimators import make_estimator
from wattloop.blocks.trackers.catalogue import TRACKERS
from wattloop.diagrams.ready.plant import Plant
from wattloop.diagrams.ready.soc import replay_inputs
from wattloop.diagrams.ready.tracking import tracker_for
from wattloop.exchange.c.project import Project
from wattloop.studies.device import differences

BOARD = Path(__file__).with_name("cortex_m4")
TOOLS = ("arm-none-eabi-gcc", "qemu-system-arm")
GCC = (TOOLS[0], "-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16", "-O2")
QEMU = (TOOLS[1], "-M", "mps2-an386", "-nographic", "-semihosting", "-icount", "shift=0", "-kernel", "device.elf")
DRIVE_CYCLES = {"panasonic": ["25degC_US06", "25degC_LA92", "0degC_US06"], "a123": ["25degC_UDDS", "25degC_DYN_20"]}


class Figures(NamedTuple):
    """`wrong` is what the self-check returned. Sizes are in bytes, and `needs` the functions of the C library."""

    flash: int
    needs: list[str]
    wrong: int
    state: int
    stack: int
    mean_instructions: int
    most_instructions: int


def devices():
    return {
        "ekf": make_estimator("ekf", "panasonic", sample_time=1),
        "joint": make_estimator("joint", "panasonic", sample_time=1),
        "joint, 8 members": make_estimator("joint", "panasonic", sample_time=1, members=8),
        "adaptive": tracker_for(Plant(), "adaptive"),
    }


def has_tools():
    return all(map(shutil.which, TOOLS))


def on_the_board(block):
    with tempfile.TemporaryDirectory() as folder:

        def run(*command):
            return subprocess.check_output(command, cwd=folder, text=True, timeout=300, stdin=subprocess.DEVNULL)

        export_c(block, folder, name="device", precision="single")
        run(*GCC, "-std=c99", "-Wall", "-Wextra", "-Wdouble-promotion", "-Werror", "-c", "device.c", "device_check.c")
        linking = (
            "--specs=rdimon.specs",
            "--specs=nano.specs",
            "-nostartfiles",
            "-Wl,--wrap=device_step,--gc-sections",
        )
        run(
            *GCC,
            *linking,
            "-I.",
            "-T",
            BOARD / "board.ld",
            BOARD / "board.c",
            "device.o",
            "device_check.o",
            "-lm",
            "-o",
            "device.elf",
        )
        text, data, zeroed = map(int, run("arm-none-eabi-size", "device.o").splitlines()[1].split()[:3])
        assert data == zeroed == 0, "it has a mutable global"
        return Figures(text, run("arm-none-eabi-nm", "-uj", "device.o").split(), *map(int, run(*QEMU).split()))


def single_less_double(estimator, cell, log):
    """The largest difference in SOC."""
    project = Project("benchmark", make_estimator(estimator, cell, 0.5, sample_time=1), "soc", precision="single")
    return differences(project, replay_inputs(log)).set_index("output").loc["soc", "difference"]


def efficiency_lost(tracker, duration):
    """The share of the energy that a tracker loses in closed loop under clouds, if it runs as C in single precision."""
    plant = Plant(converter="ideal")
    d = diagrams.power_point_tracking(tracker=tracker, plant=plant)
    before = simulate(d, duration, 0.01, seed=0, record=["harvested"], progress=False).final["harvested"]
    with tempfile.TemporaryDirectory() as folder:
        path = export_fmu(d.blocks["tracker"], Path(folder, "tracker.fmu"), precision="single")
        d.replace("tracker", blocks.FMU(path, sample_time=0.01))
        return 1 - simulate(d, duration, 0.01, seed=0, record=["harvested"], progress=False).final["harvested"] / before


def main(data=None):
    print("| block | flash (kB) | state (kB) | stack (kB) | instructions a step | at most |\n|---|---|---|---|---|---|")
    for name, block in devices().items():
        found = on_the_board(block)
        assert not found.wrong, f"{name} fails its self-check"
        sizes = (f"{size / 1000:.1f}" for size in (found.flash, found.state, found.stack))
        print("|", " | ".join([name, *sizes, f"{found.mean_instructions:,}", f"{found.most_instructions:,}"]), "|")
    for tracker in TRACKERS:
        print(f"{tracker} loses {100 * efficiency_lost(tracker, 600):.5f} %")
    logs = [
        (cell, read_log(Path(data, cell, f"{name}.csv")))
        for cell in DRIVE_CYCLES
        if data
        for name in DRIVE_CYCLES[cell]
    ]
    for estimator in ("coulomb", "ekf", "ukf", "joint") if data else ():
        gaps = np.array([single_less_double(estimator, cell, log) for cell, log in logs])
        print(f"{estimator} differs by {np.round(100 * gaps, 5)} % of SOC")


if __name__ == "__main__":
    main(*sys.argv[1:])
