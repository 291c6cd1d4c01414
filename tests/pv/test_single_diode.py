import csv
import json
import math

import numpy as np
import pytest
from pvlib import pvsystem, temperature

from wattloop import Diagram, WattloopError, blocks, simulate

CASE = blocks.SingleDiode(iph=8, i0=1e-8, rs=1, rsh=1000, a=2.3)
WARMING = blocks.SingleDiode(6.48, 3.5e-11, 0.055, 210, 2.68, alpha_sc=0.00226, adjust=9.2)


def pvlib_parameters(m, irradiance, celsius):
    return pvsystem.calcparams_cec(irradiance, celsius, m.alpha_sc, m.a, m.iph, m.i0, m.rsh, m.rs, m.adjust)


def test_the_maximum_power_point_is_the_independently_computed_one():
    assert CASE.mpp() == pytest.approx((33.97716, 249.00113), abs=5e-6)


def test_the_current_is_right_where_exp_overflows_in_reverse_and_without_series_resistance():
    assert CASE.current(1700) == pytest.approx(-1640.594856, abs=5e-7)
    assert CASE.current(-20) == pytest.approx(8.011988022, abs=5e-10)
    assert CASE.with_parameters(rs=0).current(40) == pytest.approx(7.602770349, abs=5e-10)
    assert np.isfinite(CASE.with_parameters(rs=0).current([1700, 1e6])).all()


@pytest.mark.parametrize("rsh", [1e15, 1e16, math.inf])
def test_a_huge_shunt_keeps_the_open_circuit_voltage(rsh):
    module = CASE.with_parameters(rsh=rsh)
    assert module.voltage() == pytest.approx(47.1502812598, abs=1e-10)
    assert module.current(47.1502812598) == pytest.approx(0, abs=1e-10)


@pytest.mark.parametrize("irradiance", [0, -3])
def test_night_gives_no_power_and_no_nan(irradiance):
    assert CASE.mpp(irradiance) == (0, 0)
    assert CASE.voltage(0, irradiance) == 0
    assert -1e-4 < CASE.current(20, irradiance) < 0


def test_the_papers_panel_gives_the_powers_of_its_table_2():
    _, watts = blocks.paper_module().mpp([1000, 800, 600, 500])
    np.testing.assert_allclose(watts, [359.91, 287.42, 214.59, 178.12], atol=0.02)


def test_the_slope_is_the_derivative_of_the_current():
    module = blocks.paper_module()
    for v in (0, 59, 69.5, 200):
        difference = (module.current(v + 1e-4, 700, 40) - module.current(v - 1e-4, 700, 40)) / 2e-4
        assert module.evaluate(v, 700, 40)[1] == pytest.approx(difference, rel=1e-7)


def test_voltage_inverts_current():
    v = np.linspace(-30, 90, 121)
    np.testing.assert_allclose(WARMING.voltage(WARMING.current(v, 300, 50), 300, 50), v, atol=1e-9)


def test_barrys_approximation_moves_the_current_by_a_few_milliamperes():
    exact, v = blocks.paper_module(), np.linspace(0, 69.5, 200)
    assert 1e-4 < np.abs(exact.with_parameters(lambert="barry").current(v) - exact.current(v)).max() < 0.013


@pytest.mark.parametrize("number", [1, 2])
def test_the_current_matches_curves_computed_to_40_digits(data, number):
    curves = json.loads((data / f"iv_curves/precise_iv_curves{number}.json").read_text())["IV Curves"]
    rows = csv.reader((data / f"iv_curves/precise_iv_curves_parameter_sets{number}.csv").read_text().splitlines()[1:])
    for curve, row in zip(curves, rows, strict=True):
        _, iph, i0, rs, rsh, n, cells = map(float, row)
        module = blocks.SingleDiode(iph, i0, rs, rsh, n * cells * 1.380649e-23 * 298.15 / 1.602176634e-19)
        volts, amps = (np.array(curve[key], dtype=float) for key in ("Voltages", "Currents"))
        np.testing.assert_allclose(module.current(volts), amps, rtol=0, atol=1e-12)
        assert module.mpp() == pytest.approx((float(curve["v_mp"]), float(curve["p_mp"])), rel=1e-11)


def test_an_array_follows_pvlib_as_voltage_light_and_cell_temperature_move(engine):
    d = Diagram()
    pv, cell = d.add("pv", blocks.PVArray(WARMING, series=3, parallel=2)), d.add("cell", blocks.CellTemperature())
    d.connect(d.add("v", blocks.TimeSeries([0, 1], [-10, 220])), pv.voltage)
    d.connect(d.add("g", blocks.TimeSeries([0, 0.3, 0.6, 1], [5, 900, 900, 1200])), pv.irradiance, cell.irradiance)
    d.connect(cell, pv.temperature)
    r = simulate(d, 1, 0.005, engine=engine)
    np.testing.assert_allclose(r["cell"], temperature.faiman(r["g"], 25, 1), atol=1e-12)
    expected = 2 * pvsystem.i_from_v(r["v"] / 3, *pvlib_parameters(WARMING, r["g"], r["cell"]))
    np.testing.assert_allclose(r["pv.current"], expected, rtol=0, atol=1e-8)  # pvlib 0.11 is no closer
    np.testing.assert_allclose(r["pv.power"], expected * r["v"], rtol=0, atol=1e-5)


def test_the_available_power_of_a_long_series_is_that_of_the_maximum_power_point():
    rng = np.random.default_rng(0)
    light, heat = np.r_[0, -2, rng.uniform(1, 1400, 500)], rng.uniform(-10, 70, 502)
    array = blocks.PVArray(WARMING, 2, 3)
    for celsius in (heat, 40):
        expected = 6 * pvsystem.singlediode(*pvlib_parameters(WARMING, light[2:], np.resize(celsius, 500)))["p_mp"]
        power = array.available_power(light, np.r_[0, 0, celsius[:500]] if np.ndim(celsius) else celsius)
        np.testing.assert_allclose(power, np.r_[0, 0, expected], rtol=2e-6)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: CASE.with_parameters(rs=-1), "rs is -1 ohm"),
        (lambda: CASE.with_parameters(lambert="bary"), "'barry'"),
        (lambda: CASE.current([1, 2], [1, 2, 3]), "shapes"),
        (lambda: CASE.mpp(1000, -300), "temperature is -300"),
        (lambda: blocks.PVArray("paper"), "load_module"),
        (lambda: blocks.PVArray(CASE, series=0), "series"),
    ],
)
def test_bad_arguments_are_refused_by_name(make, words):
    with pytest.raises(WattloopError, match=words):
        make()
