import json

import numpy as np
import pytest
from scipy.interpolate import PchipInterpolator, RegularGridInterpolator

from wattloop import Diagram, blocks, simulate
from wattloop.core.errors import FileError, ParameterError, WattloopWarning

SIMPLE = blocks.TwoRC(2.0, 3.7, 0.010, r1=0.015, c1=30 / 0.015, r2=0.020, c2=600 / 0.020)
TABLE = ([0, 0.4, 1], [0, 25, 40], [[0.09, 0.05, 0.04], [0.06, 0.03, 0.02], [0.07, 0.035, 0.03]])
RICH = blocks.TwoRC(
    2.0,
    ([0, 0.5, 1], [3.0, 3.6, 4.2]),
    TABLE,
    r1=([0, 1], [0.02, 0.01]),
    c1=1000,
    r2=0.02,
    tau2=300,
    hysteresis=0.02,
    heat_capacity=40,
    thermal_resistance=10,
    description='Zelle "ä" [[1], [2]]',
)


def run(battery, current, duration, dt, engine="python", temperature=None):
    d = Diagram()
    d.add("battery", battery)
    d.connect(d.add("load", current if hasattr(current, "ports") else blocks.Constant(current)), "battery.current")
    if temperature is not None:
        d.connect(d.add("temperature", blocks.Constant(temperature)), "battery.temperature")
    return simulate(d, duration, dt, engine=engine)


@pytest.mark.parametrize("dt", [30, 1, 0.1])
def test_a_discharge_gives_the_closed_form_at_any_step(dt, engine):
    result = run(blocks.Battery(SIMPLE, soc=0.5), -2.0, 30, dt, engine)
    assert result["battery.soc"][-1] == pytest.approx(0.4916667, abs=1e-7)
    assert result["battery.voltage"][-1] == pytest.approx(3.65908556, abs=1e-8)


@pytest.mark.parametrize(("current", "soc"), [(2.0, 0.59), (-2.0, 0.4)])
def test_efficiency_applies_to_charging_only(current, soc):
    result = run(blocks.Battery(SIMPLE.with_parameters(efficiency=0.9), soc=0.5), current, 360, 36)
    assert result["battery.soc"][-1] == pytest.approx(soc)


@pytest.mark.parametrize(("current", "words", "limit"), [(-2.0, "past empty", 0), (2.0, "past full", 1)])
def test_past_its_limit_a_battery_holds_its_soc_and_warns(current, words, limit):
    with pytest.warns(WattloopWarning, match=f"battery was .*{words} at 1800 s.* 1 Ah"):
        result = run(blocks.Battery(SIMPLE, soc=0.5), current, 3600, 100)
    assert result["battery.soc"][-1] == limit


def test_a_battery_can_stop_the_run_at_its_limit():
    with pytest.warns(WattloopWarning, match="stopped"):
        assert run(blocks.Battery(SIMPLE, soc=0.5, at_limit="stop"), -2.0, 3600, 100).time[-1] == 1900


def test_a_pack_is_its_cells_scaled():
    one, pack = run(blocks.Battery(RICH, 0.8), -2.0, 600, 10), run(blocks.Battery(RICH, 0.8, 8, 4), -8.0, 600, 10)
    np.testing.assert_allclose(pack["battery.voltage"], 8 * one["battery.voltage"])
    for name in ("battery.soc", "battery.cell_temperature"):
        np.testing.assert_allclose(pack[name], one[name])


@pytest.mark.parametrize(("soc", "temperature"), [(0.2, 10), (0.9, 33), (0.5, -20), (0.4, 60)])
def test_tables_are_bilinear_and_hold_their_edges(soc, temperature):
    result = run(blocks.Battery(blocks.TwoRC(2.0, 3.7, TABLE), soc), -1.0, 1, 1, temperature=temperature)
    expected = RegularGridInterpolator(TABLE[:2], TABLE[2])([soc, np.clip(temperature, 0, 40)])[0]
    assert result["battery.voltage"][0] == pytest.approx(3.7 - expected)


def test_hysteresis_crosses_its_gap_over_its_span():
    cell = blocks.TwoRC(1.0, 3.3, 0.0, hysteresis=0.02, hysteresis_span=0.1)
    result = run(blocks.Battery(cell, 0.8, h=1), -1.0, 720, 180)
    np.testing.assert_allclose(result["battery.voltage"], [3.32, 3.3, 3.28, 3.28, 3.28])


def test_a_cell_warms_as_a_first_order_lag():
    cell = blocks.TwoRC(10.0, 3.7, 0.05, heat_capacity=40, thermal_resistance=10)
    result = run(blocks.Battery(cell), -4.0, 1200, 100, temperature=5.0)
    np.testing.assert_allclose(result["battery.cell_temperature"], 5 + 8 * (1 - np.exp(-result.time / 400)))


def test_the_engines_agree_on_a_cell_with_everything():
    load = blocks.Sine(amplitude=4.0, frequency=0.004, offset=-1.0)
    python, compiled = (run(blocks.Battery(RICH, 0.6), load, 900, 5, e, 10.0) for e in ("python", "compiled"))
    np.testing.assert_allclose(python.to_frame(), compiled.to_frame(), atol=1e-9, rtol=0)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"capacity": -1}, "capacity is -1 Ah"),
        ({"r0": np.nan}, "r0 is nan"),
        ({"r1": -0.1}, "r1 is -0.1 ohm"),
        ({"c1": None}, "either c1"),
        ({"efficiency": 98}, "Did you mean 0.98"),
        ({"ocv": ([0, 0.6, 0.5], [3, 3.5, 4])}, "must rise"),
        ({"ocv": ([0, 100], [3, 4])}, "Divide it by 100"),
        ({"ocv": ([0, 1], [3, 3.5, 4])}, "shape"),
        ({"ocv": ([0, 1], [4, 3])}, "Reverse"),
        ({"ocv": [3, 4]}, r"\(socs, values\)"),
        ({"heat_capacity": 40}, "both"),
    ],
)
def test_bad_parameters_are_refused_by_name(changes, words):
    with pytest.raises(ParameterError, match=words):
        SIMPLE.with_parameters(**changes)


@pytest.mark.parametrize("make", [blocks.Battery, blocks.JointEstimator, blocks.CoulombCounter])
def test_a_soc_in_percent_is_refused_with_a_hint(make):
    with pytest.raises(ParameterError, match=r"Did you mean 0\.8\?"):
        make(SIMPLE, soc=80)


def test_the_papers_cell_has_its_table_and_the_assumed_curve():
    cell, soc = blocks.load_cell("paper"), np.linspace(0, 1, 77)
    assert (cell.capacity, cell.efficiency, cell.r0, cell.c1, cell.c2) == (11.5, 0.98, 0.028, 62891, 4490)
    curve = PchipInterpolator([0, 0.05, 0.1, 0.2, 0.5, 0.8, 0.95, 1], [2.5, 2.95, 3.1, 3.2, 3.28, 3.36, 3.43, 3.6])
    np.testing.assert_allclose(cell.open_circuit_voltage(soc), curve(soc), atol=1e-3)


@pytest.mark.parametrize(("name", "capacity"), [("panasonic", 2.997), ("a123", 2.578)])
def test_the_fitted_cells_have_their_published_capacity_and_credit(name, capacity):
    cell = blocks.load_cell(name)
    assert cell.capacity == pytest.approx(capacity, abs=1e-3)
    assert "doi:" in cell.description


def test_a_saved_cell_behaves_as_before(tmp_path):
    RICH.save(tmp_path / "cell.json")
    loaded = blocks.load_cell(tmp_path / "cell.json")
    assert loaded.description == RICH.description
    before, after = (run(blocks.Battery(cell, 0.7), -3.0, 300, 10)["battery.voltage"] for cell in (RICH, loaded))
    np.testing.assert_array_equal(before, after)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: text[: len(text) // 2], "line .*cut short"),
        (lambda text: "", "cut short"),
        (lambda text: "[1, 2]", "not a cell file"),
        (lambda text: "[" * 100_000, "not JSON"),
        (lambda text: text.replace('"version": 1', '"version": 3'), "version 3, newer.*Upgrade"),
        (lambda text: text.replace('"version": 1', '"version": "x"'), "version"),
        (lambda text: text.replace("r0_ohm", "r0_ohms"), "Did you mean 'r0_ohm'"),
        (lambda text: text.replace('"values"', '"value"'), "table 'ocv_V'"),
        (lambda text: json.dumps(json.loads(text) | {"capacity_Ah": "big"}), "capacity is 'big'"),
        (lambda text: json.dumps(json.loads(text) | {"ocv_V": None}), "ocv is None"),
        (lambda text: json.dumps(json.loads(text) | {"description": [1]}), "description"),
        (lambda text: json.dumps({"format": "wattloop-cell", "version": 1}), "lacks 'capacity_Ah'"),
    ],
)
def test_a_damaged_or_newer_file_gets_a_clear_error(tmp_path, damage, words):
    path = tmp_path / "cell.json"
    RICH.save(path)
    path.write_text(damage(path.read_text()))
    with pytest.raises(FileError, match=f"cell.json.*{words}"):
        blocks.load_cell(path)


def test_an_unknown_cell_lists_the_built_in_ones():
    with pytest.raises(FileError, match="paper, panasonic, a123"):
        blocks.load_cell("panasonik")
