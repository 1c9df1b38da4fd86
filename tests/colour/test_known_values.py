import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support import light

from gputm.backends.reference import decode
from gputm.colour import conversion, primaries, transfer, ycbcr
from gputm.colour.description import SDR_VIDEO, Colour, DolbyMapping, Piece, ReshapingCurve
from gputm.picture import Layout, Picture


def nits(codes, colour, bits):
    return decode.nits(np.array(codes, float), Picture((), Layout(bits), colour))


def wide_nits(codes, colour, bits):
    return np.linalg.solve(primaries.to_bt709("bt2020"), nits(codes, colour, bits))


def test_pq():
    signals = [0.062336866, 0.380032274, 0.508078422, 0.580688881, 0.751827096, 0.902572393]
    assert_allclose(transfer.nits_to_pq([0.1, 26, 100, 203, 1000, 4000]), signals, atol=1e-9)
    assert_allclose(transfer.pq_to_nits([0.5, 0.75, (573 - 64) / 876]), [92.245709, 983.377856, 203.702958], rtol=1e-7)
    assert list(transfer.pq_to_nits([-0.1, 1.992])) == [0, 10000]


@pytest.mark.parametrize(
    ("signal", "expected"),
    [
        ((0.38,) * 3, (26.238266,) * 3),
        ((0.75,) * 3, (203.152146,) * 3),
        ((0.75, 0.5, 0.25), (175.460038, 55.183909, 13.795977)),
    ],
)
def test_hlg_has_its_ootf_on_luminance(signal, expected):
    assert_allclose(wide_nits(signal, Colour("hlg", "bt2020"), None), expected, rtol=1e-5)


def test_display_curves():
    assert transfer.light_to_bt1886(0.18) == pytest.approx(0.489437090)
    assert transfer.light_to_srgb(0.18) == pytest.approx(0.461356130)


@given(st.floats(0, 1))
def test_transfers_invert(value):
    assert transfer.srgb_to_light(transfer.light_to_srgb(value)) == pytest.approx(value, abs=1e-7)
    assert transfer.pq_to_nits(transfer.nits_to_pq(1e4 * value)) == pytest.approx(1e4 * value, abs=1e-6)


def test_hdr10_codes():
    colour = Colour("pq", "bt2020", "bt2020", full_range=False)
    assert_allclose(
        conversion.to_light(colour, 10).to_signal @ [500, 450, 600, 1], [0.64254368, 0.45298834, 0.36753073]
    )
    assert_allclose(nits([500, 450, 600], colour, 10), [569.590771, 19.142735, 12.894500], rtol=1e-6)


def test_bt709_red():
    assert list(np.rint(conversion.to_codes(SDR_VIDEO, 8) @ [1, 0, 0, 1])) == [63, 102, 240]


@pytest.mark.parametrize(
    ("matrix", "red", "green"),
    [
        ("bt709", 1.5748, (-0.18732427, -0.46812427)),
        ("bt2020", 1.4746, (-0.16455313, -0.57135313)),
        ("bt601", 1.402, (-0.34413629, -0.71413629)),
    ],
)
def test_matrices(matrix, red, green):
    assert_allclose(np.linalg.inv(ycbcr.from_rgb(matrix))[:2], [(1, 0, red), (1, *green)], atol=1e-8)


def test_primaries():
    assert_allclose(primaries.to_bt709("bt2020")[0], [1.66049100, -0.58764114, -0.07284986], atol=1e-8)
    assert_allclose(primaries.to_bt709("p3")[2], [-0.01963755, -0.07863605, 1.09827360], atol=1e-8)
    assert_allclose(primaries.to_xyz("bt2020")[1], [0.26270021, 0.67799807, 0.05930172], atol=1e-8)


@pytest.mark.parametrize("name", sorted(set(primaries.PRIMARIES) - {"xyz"}))
def test_white_stays_white(name):
    assert_allclose(primaries.to_bt709(name).sum(1), 1)


def test_ictcp():
    red = wide_nits([0.60800245, -0.16494832, 0.44309250], Colour("pq", "bt2020", "ictcp"), None)
    assert_allclose(red, [1000, 0, 0], atol=1e-3)


@pytest.mark.parametrize("rgb", [(400, 30, 5), (10, 200, 900)])
def test_constant_luminance(rgb):
    luma, red, blue = light.pq(np.array([light.LUMA_2020 @ rgb, rgb[0], rgb[2]]))
    differences = [
        (value - luma) / (2 * (light.pq(1e4 * (1 - weight)) if value < luma else 1 - light.pq(1e4 * weight)))
        for value, weight in ((blue, 0.0593), (red, 0.2627))
    ]
    codes = 4095 * np.array([luma, *differences]) + [0, 2048, 2048]
    assert_allclose(wide_nits(codes, Colour("pq", "bt2020", "bt2020-constant"), 12), rgb, rtol=2e-3)


@pytest.mark.parametrize(
    ("codes", "expected"),
    [((512, 512, 512), (92.6928, 92.6912, 92.7071)), ((512, 563, 614), (157.5754, 94.6105, 43.1171))],
)
def test_dolby_vision_5(codes, expected):
    to_signal = np.array([[8192, 799, 1681], [8192, -933, 1091], [8192, 267, -5545]]) / 8192
    to_lms = (np.eye(3) * (17081 + 349) - 349) / 16384
    identity = ReshapingCurve((0, 1), (Piece(0, (0, 1)),))
    mapping = DolbyMapping((identity,) * 3, (0, 0.5, 0.5), tuple(map(tuple, to_signal)), tuple(map(tuple, to_lms)))
    assert_allclose(wide_nits(codes, Colour("pq", "bt2020", "ictcp", dolby=mapping), 10), expected, rtol=1e-5)
