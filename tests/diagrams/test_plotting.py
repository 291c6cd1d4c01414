import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from wattloop.diagrams import plotting


@given(st.integers(1, 5000), st.integers(4, 200), st.integers(0, 99))
def test_thinning_keeps_the_extremes_and_the_ends_in_order(length, most, seed):
    y = np.random.default_rng(seed).standard_cauchy(length)
    xs, ys = plotting.thin(np.arange(length), y, most)
    assert len(xs) <= most + 2 and np.all(np.diff(xs) > 0) and np.array_equal(ys, y[xs])
    assert {0, length - 1, y.argmin(), y.argmax()} <= set(xs)


def test_thinning_keeps_a_gap_and_the_peak_beside_it():
    y = np.zeros(100_000)
    y[500], y[501], y[50_000:60_000] = np.nan, 9.0, np.nan
    xs, ys = plotting.thin(np.arange(len(y)), y, 100)
    assert {500, 501} <= set(xs) and np.isnan(ys[(xs >= 50_000) & (xs < 60_000)]).all()


def test_a_band_is_never_narrower_than_its_signals():
    high = np.ones(50_000)
    high[12_345] = 7.0
    _, (axes,) = plotting.subplots()
    plotting.band(axes, np.arange(len(high)), -high, high)
    assert np.ptp(axes.collections[0].get_paths()[0].vertices[:, 1]) == 14.0


def test_signals_share_an_axes_by_unit_and_show_under_pyplot():
    time = np.arange(5.0)
    signals = {"a.voltage": time, "b.current": np.ones((5, 2)), "c.voltage": -time}
    figure = plotting.plot_signals(time, signals, {"a.voltage": "V", "b.current": "A", "c.voltage": "V"})
    assert [axes.get_ylabel() for axes in figure.axes] == ["voltage (V)", "current (A)"]
    assert [line.get_label() for line in figure.axes[1].lines] == ["b.current[0]", "b.current[1]"]
    assert figure.number in plt.get_fignums()
    plt.close(figure)


def test_odd_names_stay_text_and_stay_in_the_legend():
    figure = plotting.plot_signals([0, 1], {r"$\nonsense{$": [0, 1], "_hidden": [1, 0]}, {}, managed=False)
    assert len(figure.axes[0].get_legend().get_texts()) == 2
    assert plotting.to_png(figure).startswith(b"\x89PNG")


def test_our_colours_leave_the_users_settings_alone():
    before = dict(mpl.rcParams)
    figure = plotting.plot_signals([0, 1], {"a": [0, 1], "b": [1, 0]}, {}, managed=False)
    assert [line.get_color() for line in figure.axes[0].lines] == list(plotting.COLOURS[:2])
    assert dict(mpl.rcParams) == before
