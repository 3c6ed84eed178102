"""Open a viewer that is ready for a first try."""

import napari

from napari_inpaint._util.errors import InpaintError


def open_demo(sample: str) -> None:
    """Show a damaged sample, its mask and the widget, until the window is closed."""
    try:
        import qtpy  # noqa: F401
    except ImportError as error:
        raise InpaintError(
            f'Qt could not be loaded ({error}): install it with pip install ".[gui]".'
        ) from error
    viewer = napari.Viewer()
    viewer.open_sample("napari-inpaint", sample)
    viewer.window.add_plugin_dock_widget("napari-inpaint", "Inpaint")
    napari.run()
