"""The flags that choose a PV plant, in every command that has one."""

import argparse
from typing import TYPE_CHECKING

from .options import fraction, number

if TYPE_CHECKING:
    from ..diagrams.ready.plant import Plant

TRACKER_HELP = "rbukf, ukf, po, dp-po, inccond, adaptive or global (default: adaptive; global with --shading)"
_MOST_MODULES = 100


def add_plant_options(parser: argparse.ArgumentParser, ideal: bool = False, converter: str = "buck") -> None:
    """Add --module, --converter, --shading and --temperature. `ideal` offers the converter without dynamics."""
    add_panel_options(parser)
    parser.add_argument(
        "--converter",
        default=converter,
        choices=["buck", "boost", "buck-boost", *(["ideal"] if ideal else [])],
        help=f"the DC-DC converter (default: {converter})",
    )


def add_panel_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--module",
        default="paper",
        metavar="NAME",
        help="a name in the CEC library, or a fitted module file (default: the RBUKF paper's panel)",
    )
    parser.add_argument(
        "--shading",
        type=_shares,
        metavar="F,F,...",
        help="a string of modules with bypass diodes, by the share of the light on each: 1,1,0.4 shades the third",
    )
    parser.add_argument(
        "--temperature", type=number(-60, 150), default=25.0, metavar="C", help="cell temperature in degC (default: 25)"
    )


def plant_from(args: argparse.Namespace) -> "Plant":
    """The plant that the flags describe, sized for `--dt` if that was given."""
    from ..diagrams.ready.plant import STEP, Plant

    return Plant(args.module, args.converter, args.shading, args.temperature, dt=args.dt or STEP)


def _shares(text: str) -> tuple[float, ...]:
    try:
        shares = tuple(map(fraction, text.replace(",", " ").split()))
    except argparse.ArgumentTypeError:
        shares = ()
    if not any(shares) or len(shares) > _MOST_MODULES:
        raise argparse.ArgumentTypeError(
            f"needs a share of the light from 0 to 1 for each of up to {_MOST_MODULES} modules, not all 0, "
            f"such as 1,1,0.4; not {text!r}"
        )
    return shares
