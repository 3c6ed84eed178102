"""The choice between filters and pretrained networks."""

from napari_inpaint._util.errors import InpaintError

NETWORKS = "auto"
FILTERS = "filters"


def uses_networks(model: object) -> bool:
    """Check the argument `model`."""
    if not isinstance(model, str) or model not in (NETWORKS, FILTERS):
        raise InpaintError(f'model must be "{NETWORKS}" or "{FILTERS}", not {model!r}.')
    return model == NETWORKS
