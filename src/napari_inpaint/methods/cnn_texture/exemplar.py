"""The texture that references are taken from, and what the network sees in it (section 4.2)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from torch import Tensor

from napari_inpaint._util.progress import Work, each
from napari_inpaint.methods.cnn_texture import tuning
from napari_inpaint.methods.cnn_texture.losses import SHIFTS, clear_of, mean_of, statistics
from napari_inpaint.methods.cnn_texture.shortlist import Summary, nearest_windows, window_distances
from napari_inpaint.networks.vgg import Features, Vgg
from napari_inpaint.ops.boxes import Box
from napari_inpaint.ops.membrane import completed
from napari_inpaint.ops.pyramid import halve
from napari_inpaint.toolkit.channels import ChannelPca


@dataclass(frozen=True)
class Exemplar:
    """The paper's texture Φ: all that may be learnt from."""

    vgg: Vgg
    pca: ChannelPca
    components: Tensor
    """(1, components, rows, columns)"""
    usable: Tensor
    """(1, 1, rows, columns)"""

    def pooled(self, times: int) -> "Exemplar":
        """Return the texture as the global branch sees it: means of its usable pixels."""
        sums = halve(self.components * self.usable, times)
        share = halve(self.usable.float(), times)
        usable = share > tuning.POOLED_USABLE * share.max()
        return Exemplar(self.vgg, self.pca, sums / share.clamp_min(1e-6), usable)

    @cached_property
    def _summary(self) -> Summary:
        return Summary.of(self.components, self.usable)

    def shortlist(self, query: Tensor, compared: Tensor, hole: Tensor) -> list[Box]:
        """List windows of a query's shape, intact at least where it has its `hole`.

        Of those, the ones whose colour and contrasts are nearest to its `compared` pixels' stay.
        """
        distances = window_distances(self._summary, query, compared, hole)
        shape = np.array(query.shape[2:])
        return nearest_windows(distances, shape, limit=np.array(self.usable.shape[2:]))

    def picture(self, window: Box) -> Tensor:
        """Return a window's components, with any gaps filled smoothly."""
        return completed(window.cut(self.components), window.cut(self.usable))

    def features(self, window: Box, layers: Sequence[str]) -> Features:
        """Show the network a window alone, so that its edges act as those of a tile do."""
        return self.vgg(self.pca.rgb(self.picture(window)), layers)

    def intact_part(self, window: Box, layer: str, weight: Tensor) -> Tensor:
        """Take a `weight` away from the features that a window's gaps reach, while some is left.

        Failing that, any features that are clear of the gaps count, and failing that, the weight.
        """
        gaps = ~window.cut(self.usable)
        for expand in (True, False):
            remaining = weight * clear_of(gaps, layer, expand)
            if remaining.sum() > weight.sum() / tuning.INTACT_DIVISOR:
                return remaining
        anywhere = clear_of(gaps, layer, expand=False)
        return anywhere if anywhere.any() else weight

    def distances(self, query: Tensor, weights: Features, windows: list[Box]) -> Work[list[float]]:
        """Return each window's Δ_G = Σ_layers |G(window) - G(query)|² / |G(query)|².

        Both Gram matrices are taken with the same `weights`, which leave out the query's hole.
        This is section 4.2's distance, but for the division, which makes the layers count alike.
        """
        layers = [layer for layer, weight in weights.items() if weight.any()]
        if not layers or len(windows) == 1:
            return [0.0] * len(windows)
        features = self.vgg(self.pca.rgb(query), layers)
        own = {layer: statistics(features[layer], weights[layer]) for layer in layers}
        distances = []
        for window, part in each(windows):
            yield part.started()
            terms = []
            for layer, there in self.features(window, layers).items():
                theirs = statistics(there, self.intact_part(window, layer, weights[layer]))
                error = (theirs - own[layer]).square().sum()
                terms.append(error / (own[layer].square().sum() + 1e-12))
            distances.append(float(sum(terms)))
        return distances

    def statistics(self, windows: list[Box], weights: Features) -> Features:
        """Return the windows' mean statistics, taken where a tile's will be."""
        samples: dict[str, list[Tensor]] = {layer: [] for layer in weights}
        for window in windows:
            for layer, features in self.features(window, list(weights)).items():
                weight = self.intact_part(window, layer, weights[layer])
                samples[layer].append(statistics(features, weight, SHIFTS[layer]))
        return {layer: mean_of(found) for layer, found in samples.items()}
