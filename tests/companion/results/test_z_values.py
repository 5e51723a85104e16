from xml.etree import ElementTree

import pytest

from randstop_core.companion.results import z_values


def test_each_value_is_in_one_bar_and_the_outer_bars_hold_what_does_not_agree():
    assert z_values.counts([-18, -4, -0.1, 0, 0.49, 4, 4.01, 1e9]) == {-4.5: 1, -4: 1, -0.5: 1, 0: 2, 3.5: 1, 4: 2}


def test_the_caption_has_the_mean_and_the_spread():
    assert "These 2 have mean 1.00 and standard deviation 2.00" in z_values.caption([-1, 3])


@pytest.mark.parametrize("values", [[0.1], [50.0] * 3, [0.1] * 300 + [-1.2] * 100])
def test_the_curve_has_the_area_of_the_bars(values):
    picture = ElementTree.fromstring(z_values.to_svg(values))
    points = [tuple(map(float, point.split(","))) for point in picture.find("{*}polyline").get("points").split()]
    under_curve = sum(z_values.BOTTOM - y for _, y in points) * 0.1
    tops = [float(bar.get("d").split()[1][1:]) for bar in picture.findall("{*}path[@fill-opacity]")]
    assert sum(z_values.BOTTOM - top for top in tops) * z_values.BIN == pytest.approx(under_curve, rel=0.01)
