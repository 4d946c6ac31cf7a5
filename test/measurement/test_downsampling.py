import numpy as np
import pytest

from pch_adaptive.measurement.downsampling import Downsampler


@pytest.mark.parametrize(
    ("rate", "kept"), [(100, 100), (250, 250), (300, 100), (500, 100), (1000, 100)]
)
def test_a_fast_driver_is_downsampled_evenly_in_spite_of_jitter(rate, kept):
    stamps = (np.arange(4 * rate) + np.random.default_rng(0).uniform(-0.2, 0.2, 4 * rate)) / rate
    places = np.flatnonzero(list(map(Downsampler().keeps, stamps)))
    assert set(np.diff(places[40:])) == {rate // kept}


def test_a_stamp_that_repeats_or_goes_back_is_kept():
    downsampler = Downsampler()
    for stamp in np.arange(100) / 1000:
        downsampler.keeps(stamp)
    assert [downsampler.keeps(stamp) for stamp in (0.099, 0.01, 0.011)] == [True, True, False]


@pytest.mark.parametrize(("rate", "stride"), [(100, 1), (250, 1), (500, 2), (1000, 4)])
def test_commissioning_keeps_up_to_250_hz(rate, stride):
    downsampler = Downsampler()
    downsampler.keeps_most = True
    places = np.flatnonzero(list(map(downsampler.keeps, np.arange(rate) / rate)))
    assert set(np.diff(places)) == {stride}
