"""`wattloop charger`."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .battery_options import add_battery_options, state_of_charge
from .log_options import add_column, add_log_options
from .options import add_run_options
from .plant_options import TRACKER_HELP, add_plant_options, plant_from
from .sky_options import WITHOUT_LOG, check_step, light_from

if TYPE_CHECKING:
    from ..solver.results.result import Result
    from ..studies.report import Report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--irradiance",
        type=Path,
        metavar="LOG",
        help=f"an irradiance log (default: {WITHOUT_LOG:g} s of broken cloud)",
    )
    add_column(parser)
    parser.add_argument("--tracker", metavar="T", help=TRACKER_HELP)
    add_battery_options(parser)
    parser.add_argument(
        "--soc", type=state_of_charge, default=0.3, metavar="X", help="the pack's first SOC (default: 0.3)"
    )
    parser.add_argument(
        "--soc0", type=state_of_charge, default=0.6, metavar="X", help="the estimator's first guess (default: 0.6)"
    )
    add_plant_options(parser)
    add_run_options(parser)
    add_log_options(parser)


def run(args: argparse.Namespace) -> "Report":
    from ..diagrams.ready.charger import solar_charger
    from ..diagrams.ready.plant import STEP
    from ..diagrams.ready.tracking import default_tracker
    from ..studies.charger.findings import charger_report
    from ..studies.charger.run import run_charger

    dt = args.dt or STEP
    light, duration, notes = light_from(args)
    check_step(dt, duration)
    plant = plant_from(args)
    d = solar_charger(light, args.tracker, args.estimator, plant=plant, cell=args.cell, soc=args.soc, guess=args.soc0)
    if dt > STEP:
        notes.append(f"The converter was made slower, to suit a step of {dt:g} s. That may cost some efficiency.")
    parameters = {
        "irradiance": args.irradiance or "synthetic clouds",
        "tracker": args.tracker or default_tracker(plant),
        **{name: getattr(args, name) for name in ("estimator", "module", "converter", "cell")},
    }
    return charger_report(run_charger(d, duration, dt, args.seed, args.out_rate), notes, parameters)


def signals(result: "Result") -> dict[str, Any]:
    """The columns of a run that stopped early."""
    from ..studies.charger.run import COLUMNS
    from ..studies.runs import named_columns

    return named_columns(result, COLUMNS)
