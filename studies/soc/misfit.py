"""Whether a cell is that of a log, and if not, the likely cause."""

import numpy as np

from ...blocks.battery import TwoRC
from ...blocks.battery.record import Log, column, voltage_jumps

_ABOVE_FULL = 1.02  # a cell under discharge stays below this share of its full OCV


def is_above_full(log: Log, cell: TwoRC) -> bool:
    """An estimator may hide this, by taking the cell for fuller than it is and its resistance for lower."""
    volts = column(log, "voltage_V")[column(log, "current_A") < -0.05 * cell.capacity]
    return bool(np.sum(volts > _ABOVE_FULL * cell.open_circuit_voltage(1.0)) > max(0.02 * len(volts), 10))


def likely_cause(log: Log, cell: TwoRC) -> str:
    current, volts = column(log, "current_A"), column(log, "voltage_V")
    if min(found := voltage_jumps(current, volts)) < -max(found):
        return "Its voltage falls when its current rises, so the sign is likely wrong (--sign)."
    top, full = float(np.nanpercentile(volts, 99.5)), float(cell.open_circuit_voltage(1.0))
    reach = f"It reaches {top:.4g} V, and the full cell rests at {full:.4g} V"
    if full > 5.0 and abs(top / full - 1) > _ABOVE_FULL - 1:
        return f"{reach}, so the count in series is likely wrong (--series)."
    return f"{reach}. It is likely of another chemistry or size (--cell, --series, --parallel)."
