"""The flags that choose a forecaster."""

import argparse

from .options import whole


def add_forecaster_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--method", choices=["em-kf", "ar", "persistence"], default="em-kf", help="(default: em-kf)")
    parser.add_argument(
        "--horizons", type=_horizons, default=[1, 10, 100], metavar="H,H,...", help="in rows (default: 1,10,100)"
    )


def _horizons(text: str) -> list[int]:
    return list(dict.fromkeys(whole(1)(entry) for entry in text.split(",")))
