"""Open the networks, and give each section of a hole to a preset.

docs/neural_patch.md describes the steps, and `tuning` has their numbers.
"""

from functools import partial

from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.progress import Phase
from napari_inpaint.methods.neural_patch import NETWORK, SELF, NeuralPatchOptions, tuning
from napari_inpaint.methods.neural_patch.consensus import fill_by_consensus
from napari_inpaint.methods.neural_patch.neighbours import searchable
from napari_inpaint.methods.neural_patch.networks import open_network
from napari_inpaint.methods.neural_patch.paper import LAYERS, fill_as_published
from napari_inpaint.networks.structure import StructureNetwork
from napari_inpaint.toolkit.interface import Fill, Problem, Run
from napari_inpaint.toolkit.open_vgg import open_vgg
from napari_inpaint.toolkit.sections import by_sections
from napari_inpaint.toolkit.widths import thickness

LOADING = Phase("content", 0, 0)
AFTER_LOADING = Phase("", 0, 1)
FINE_TUNING = Phase("content", 0, 0.6)
AFTER_FINE_TUNING = Phase("", 0.6, 1)


def fill(problem: Problem, options: NeuralPatchOptions) -> Run:
    """Fill one hole."""
    yield LOADING.started()
    if not searchable(problem.usable, LAYERS):
        raise InpaintError(
            "neural_patch needs an unbroken known area of about 16 x 16 pixels to take patches "
            "from: widen any source, or use the method auto."
        )
    vgg = yield from open_vgg(options, problem.image.device)
    content = options.content or NETWORK
    opening = FINE_TUNING if content == SELF else LOADING
    filling = AFTER_FINE_TUNING if content == SELF else AFTER_LOADING
    network = yield from opening.run(open_network(problem, content, options.training_steps))

    # A context encoder's guess cannot guide a draw, so it always takes the paper's way.
    if options.preset == "default" and isinstance(network, StructureNetwork | None):
        preset = "default"
        fill_section = partial(fill_by_consensus, options=options, vgg=vgg, network=network)
    else:
        preset = "paper"
        fill_section = partial(fill_as_published, options=options, vgg=vgg, network=network)
    side = max(tuning.LEAST_SECTION, tuning.SECTION_WIDTHS * thickness(problem.target))
    values = yield from filling.run(by_sections(problem, side, side, fill_section))
    notes = {"network": vgg.name, "content": content, "preset": preset}
    return Fill(values, "neural_patch", vgg.checksum, notes)
