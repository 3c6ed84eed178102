"""Give each section of a hole to a preset, with the whole crop to take references from.

docs/cnn_texture.md describes the steps, and `tuning` has their numbers.
"""

from functools import partial

from napari_inpaint._util.progress import Phase
from napari_inpaint.methods import texto
from napari_inpaint.methods.cnn_texture import CnnTextureOptions, tiles, tuning
from napari_inpaint.methods.cnn_texture.exemplar import Exemplar
from napari_inpaint.methods.cnn_texture.paper import fill_as_published
from napari_inpaint.methods.cnn_texture.renew import renew
from napari_inpaint.ops.boxes import Box
from napari_inpaint.toolkit.channels import ChannelPca
from napari_inpaint.toolkit.interface import Fill, Problem, Run
from napari_inpaint.toolkit.open_vgg import open_vgg
from napari_inpaint.toolkit.sections import Synthesis, by_sections, close_to_hole, cropped
from napari_inpaint.toolkit.widths import thickness

OPENING = Phase("coarse", 0, 0)


def fill(problem: Problem, options: CnnTextureOptions) -> Run:
    """Fill one hole."""
    yield OPENING.started()
    vgg = yield from open_vgg(options, problem.image.device)
    width = thickness(problem.target)
    margin = texto.search_margin(width, ndim=2)
    near = cropped(problem, Box.around(problem.target, margin))
    pca = ChannelPca.of(near.exemplar, near.usable)
    exemplar = Exemplar(vgg, pca, pca.components(problem.exemplar), problem.usable)
    preset = fill_as_published if options.preset == "paper" else renew

    def fill_section(section: Problem) -> Synthesis:
        return close_to_hole(section, margin, partial(preset, options=options, exemplar=exemplar))

    side = max(tuning.SECTION_TILES * tiles.SIDE, tuning.SECTION_WIDTHS * width)
    values = yield from by_sections(problem, side, margin, fill_section)
    return Fill(values, "cnn_texture", vgg.checksum, {"network": vgg.name})
