import itertools

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import relframe as rf

NARROW = [(1 - 1e-9, 1), (2.1e-7, 9e-7), (3e-200, 4e-200)]
WIDE = [(1.1e-5, 1.2e-4), (2e-5, 9e-4), (10, 1e4), (1e-320, 1), (1, 1e300)]


def assert_legible(axis):
    assert axis.get_scale() == "log"
    low, high = axis.get_view_interval()
    ticks = [*axis.get_major_ticks(), *axis.get_minor_ticks()]
    labels = [tick.label2 if tick.label2.get_visible() else tick.label1 for tick in ticks]
    shown = [
        label
        for tick, label in zip(ticks, labels, strict=True)
        if label.get_text() and low <= tick.get_loc() <= high
    ]
    assert len({label.get_text() for label in shown}) == len(shown) >= 2
    boxes = [label.get_window_extent() for label in shown]
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


@pytest.mark.thorough
@pytest.mark.parametrize("size", [(6.4, 3.8), (3.5, 2)])
@pytest.mark.parametrize("ends", NARROW + WIDE)
def test_labels_of_log_axes_and_colour_bars_do_not_collide(ends, size):
    values = np.geomspace(*ends, 9)
    array = xr.DataArray(np.tile(values, (9, 1)), {"a": values, "b": values}, name="measure")
    lines, cells = (Figure(size, layout="constrained").add_subplot() for _ in range(2))
    rf.plot.curves(array.isel(a=0, drop=True), log=True, ax=lines).figure.draw_without_rendering()
    rf.plot.heatmap(array, log=True, ax=cells).figure.draw_without_rendering()
    checked = [lines.yaxis, cells.figure.axes[1].yaxis]
    for axis in checked + ([lines.xaxis, cells.xaxis, cells.yaxis] if ends in WIDE else []):
        assert_legible(axis)
        low, high = axis.get_view_interval()
        assert low <= values[1] < values[-2] <= high
