"""One width a frame, from the widths of the strips along the tube."""

from typing import NamedTuple

import numpy as np

from models.checks import Floats
from phantom.measure.camera.follow import LEAST_SEEN
from phantom.numerics.robust import robust_sd
from phantom.numerics.series import Mask

_FITTED_FRAMES = 2000
_RIGID = 0.3  # a strip that distends less than this share of the usual is a fitting, not the tube


class Widths(NamedTuple):
    """Widths [px], NaN in a lost frame."""

    mean: Floats  # (frame,)
    uncertainty: Floats  # (frame,); the standard error of a change
    used: Mask  # (strip,)
    rigid: int  # how many strips were left out because they do not distend


def average_along(strips: Floats) -> Widths:
    """Average widths given as (frame, strip), so that hiding part of a tapered tube does not move the mean.

    Each strip is modelled as its own level plus its own share of the common distension. A strip that is hidden,
    or far from the model, is replaced by the model's value.
    """
    frames, count = strips.shape
    mean, uncertainty = np.full((2, frames), np.nan)
    seen = np.flatnonzero(np.isfinite(strips).any(axis=1))
    if not len(seen):
        return Widths(mean, uncertainty, np.zeros(count, bool), 0)
    some = strips[seen[:: -(-len(seen) // _FITTED_FRAMES)]].astype(float)
    often = np.isfinite(some).mean(axis=0)
    used = often >= 0.5 * often.max()
    level, share, noise, distends = _strip_model(some[:, used])
    # A clamp or a speck is wider than its neighbours in every frame.
    usual = abs(level - np.median(level)) <= max(5 * robust_sd(level), 0.02 * np.median(level), 0.5)
    elastic = share > _RIGID if distends else np.ones(len(share), bool)
    kept = usual & elastic if (usual & elastic).any() else usual
    used[used] = kept
    level, share = level[kept], share[kept]
    for block in np.array_split(seen, len(seen) // 10_000 + 1):
        block = block[np.isfinite(strips[block][:, used]).any(axis=1)]
        change = strips[block][:, used] - level
        common = np.nanmedian(change / share, axis=1, keepdims=True)
        residual = np.nan_to_num(change - common * share, nan=1e6)
        # A living vessel may ripple.
        uneven = np.nanmedian(abs(change - common * share), axis=1, keepdims=True)
        limit = (
            6 * noise + 0.15 * abs(common) + np.clip(8 * uneven, 0.005 * level.mean(), 0.08 * level.mean())
        )
        weight = np.maximum(1 - (residual / limit) ** 2, 0) ** 2  # Tukey's biweight
        total = np.maximum(weight.sum(axis=1), 1e-9)
        correction = (weight * residual).sum(axis=1) / total
        enough = np.sum(weight > 0, axis=1) >= max(LEAST_SEEN * len(level), min(len(level), 2))
        mean[block] = np.where(enough, level.mean() + common[:, 0] * share.mean() + correction, np.nan)
        scatter = (weight * (residual - correction[:, None]) ** 2).sum(axis=1) / total
        uncertainty[block] = np.where(enough, np.sqrt(scatter / np.maximum(total - 1, 1)), np.nan)
    return Widths(mean, uncertainty if len(seen) > 2 else uncertainty * np.nan, used, int(np.sum(~elastic)))


def codec_correction(mean: Floats, broad: Floats) -> Floats:
    """What to add to the `mean` widths of a lossy video, given what a `broad` window adds to each.

    A codec keeps coarse detail better than fine, so the broad window is steadier. It is also biased by what lies
    beside the edge. So its trend with the width is taken out, and the rest counts as far as it lessens the jitter.
    """
    correction, known = np.zeros(len(mean)), np.isfinite(mean + broad)
    if known.sum() < max(10, 0.8 * np.isfinite(mean).sum()):
        return correction
    width, extra = mean[known], broad[known]
    terms = np.column_stack([np.ones(len(width)), width - width.mean() + extra / 2])
    extra = extra - terms @ np.linalg.lstsq(terms, extra)[0]
    jitter = np.diff(extra, 2)
    correction[known] = extra * np.clip(-np.diff(width, 2) @ jitter / (jitter @ jitter + 1e-12), 0, 1)
    return correction


def _strip_model(widths: Floats) -> tuple[Floats, Floats, float, bool]:
    """Each strip's level and share, the noise about them, and whether the tube distends enough to show shares."""
    widths = widths[np.isfinite(widths).any(axis=1)]
    level = np.nanmedian(widths, axis=0)
    for _ in range(2):
        common = np.nanmedian(widths - level, axis=1, keepdims=True)
        level = np.nanmedian(widths - common, axis=0)
    residual = widths - level - common
    known = np.isfinite(residual)
    noise = robust_sd(residual[known]) + 0.01
    # Ridge regression of the residual on the distension, which leaves the share at 1 where little moves.
    typical = known & (abs(residual) < 6 * noise + 1.2 * abs(common))
    x, y = np.where(typical, common, 0), np.where(typical, residual, 0)
    share = 1 + (x * y).sum(axis=0) / ((x * x).sum(axis=0) + (10 * noise) ** 2)
    distends = len(widths) > 8 and float(np.std(common)) > 5 * noise
    return level, np.maximum(share, 0.1), noise, distends
