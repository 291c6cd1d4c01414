"""`wattloop forecast`: forecasts and intervals for each row of a log."""

import argparse
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

from .forecast_options import add_forecaster_options, add_site, horizons_in_rows
from .log_options import add_log_options, add_neighbours, load_log, log_notes, neighbour_names
from .options import add_out, add_report, number

if TYPE_CHECKING:
    import pandas as pd

    from ..readers.site import Site
    from ..studies.report import Report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, metavar="LOG", help="a log of irradiance or PV power")
    parser.add_argument("--column", metavar="NAME", help="the column to forecast, if the log has several")
    add_forecaster_options(parser)
    add_site(parser)
    add_neighbours(parser)
    parser.add_argument(
        "--skip", type=number(0), metavar="S", help="seconds at the start not to score (default: 300, or the first day)"
    )
    add_out(parser)
    add_report(parser)
    add_log_options(parser)


def run(args: argparse.Namespace) -> "Report":
    from ..studies.forecast.replay import replay
    from ..studies.forecast.series import series_from

    log = load_log(args.log, args)
    series = series_from(log, args.column, neighbours=neighbour_names(args, log))
    report = replay(series, args.method, horizons_in_rows(args.horizons, series.step), args.skip, _site(args, log))
    report.notes += log_notes(log)
    return report


def _site(args: argparse.Namespace, log: "pd.DataFrame") -> "Site | None":
    """--site, with the header's clock. The header's own site is used only if the log's dates can be placed."""
    own, start = log.attrs["site"], log.attrs["start"]
    if args.site is not None:
        given: Site = args.site
        return given._replace(utc_offset=own.utc_offset, to_middle=own.to_middle) if own else given
    return own if own and start and (own.utc_offset is not None or datetime.fromisoformat(start).tzinfo) else None
