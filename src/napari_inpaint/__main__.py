"""The `napari-inpaint` command. It joins the command line to the viewer, which sits above it."""

import sys

from napari_inpaint.cli import run


def _open_viewer(sample: str) -> None:
    from napari_inpaint.widgets.plugin.demo import open_demo

    open_demo(sample)


def main() -> None:
    """Run the command line, and exit with its status."""
    sys.exit(run(sys.argv[1:], _open_viewer))


if __name__ == "__main__":
    main()
