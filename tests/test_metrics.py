import numpy as np
import pytest
from fields import ball, gaussian_field
from scipy import ndimage as ndi
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from napari_inpaint import InpaintError, metrics

MASK = ball((120, 130), (60, 60), 40)
TRUTH, OTHER = (
    (128 + 25 * gaussian_field((120, 130, 3), (1, 1, 0), s)).astype("u1") for s in (0, 1)
)
FILLED = np.where(MASK[..., None], OTHER, TRUTH)


def test_pixel_measures_match_their_formulas():
    error = FILLED[MASK].astype(float) - TRUTH[MASK]
    arguments = (FILLED, TRUTH, MASK)
    assert metrics.l1(*arguments, channel_axis=-1) == pytest.approx(np.abs(error).mean())
    assert metrics.mse(*arguments, channel_axis=-1) == pytest.approx((error**2).mean())
    expected = peak_signal_noise_ratio(TRUTH[MASK], FILLED[MASK])
    assert metrics.psnr(*arguments, channel_axis=-1) == pytest.approx(expected)
    assert metrics.psnr(TRUTH, TRUTH, MASK, channel_axis=-1) == np.inf


def test_ssim_is_scikit_images_over_the_hole():
    expected = structural_similarity(FILLED, TRUTH, channel_axis=-1, full=True)[1][MASK].mean()
    first = [np.moveaxis(image, -1, 0) for image in (FILLED, TRUTH)]
    assert metrics.ssim(*first, MASK, channel_axis=0) == pytest.approx(expected)
    assert metrics.dssim(*first, MASK, channel_axis=0) == pytest.approx((1 - expected) / 2)


def test_swd_prefers_another_sample_to_a_blur():
    def distance(fill):
        return metrics.swd(np.where(MASK[..., None], fill, TRUTH), TRUTH, MASK, channel_axis=-1)

    assert distance(TRUTH) == 0
    assert distance(OTHER) < distance(ndi.gaussian_filter(TRUTH, (4, 4, 0))) / 2


def test_swd_of_a_rescaled_gaussian_field_is_known():
    volume, mask = gaussian_field((24, 24, 24)), np.ones((24, 24, 24))
    assert metrics.swd(1.5 * volume, volume, mask) == pytest.approx(
        0.5 * np.sqrt(2 / np.pi), rel=0.12
    )


@pytest.mark.parametrize("name", metrics.__all__)
def test_bad_input_is_named_and_nan_outside_is_ignored(name):
    measure = getattr(metrics, name)
    with pytest.raises(InpaintError, match="channel_axis"):
        measure(FILLED, TRUTH, MASK)
    with pytest.raises(InpaintError, match="empty"):
        measure(FILLED, TRUTH, MASK * 0, channel_axis=-1)
    filled, truth = FILLED[..., 0].astype(float), TRUTH[..., 0].astype(float)
    filled[60, 101] = truth[60, 101] = np.nan
    assert np.isfinite(measure(filled, truth, MASK))
