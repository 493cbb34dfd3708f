import io
import sys

import pytest
from matplotlib.figure import Figure

import rerand


def test_each_sample_is_a_point_above_its_design(reference):
    top, bottom = reference.plot().axes
    phis = list(reference.phi.values())
    spreads = [[100 * rerand.spread(value, 30) for value in phi] for phi in phis]
    for panel, columns, first in (top, phis, 0), (bottom, spreads, 1):
        assert len(panel.collections) == 5 - first
        for position, points in enumerate(panel.collections, first):
            x, y = points.get_offsets().T
            assert set(x.round().tolist()) == {position}
            assert y.tolist() == pytest.approx(list(columns[position]))
    assert top.lines[0].get_ydata() == pytest.approx([1 / 29] * 2)


def test_it_draws_on_given_axes(reference):
    figure = Figure()
    axes = figure.subplots(2, 2)
    assert reference.plot(axes=axes[:, 1]) is figure
    assert [bool(panel.collections) for panel in axes.flat] == [False, True, False, True]
    for wrong in axes, axes[0, 0]:
        with pytest.raises(ValueError, match="two Matplotlib axes"):
            reference.plot(axes=wrong)


def test_the_name_of_a_function_stays_text(small_study):
    def draw(rng, shape):
        return rng.random(shape)

    draw.__name__ = r"$\nonsense$"
    figure = small_study(distribution=draw, samples=2).plot()
    figure.savefig(io.BytesIO(), dpi=30)
    assert draw.__name__ in figure.axes[0].get_title()


def test_without_matplotlib_it_names_the_extra(reference, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(ImportError, match=r"rerand\[report\]"):
        reference.plot()
