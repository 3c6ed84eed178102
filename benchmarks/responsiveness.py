"""How the window answers: its longest stall, and what a stroke costs early and late in the work.

xvfb-run -s "-screen 0 1440x900x24" python benchmarks/responsiveness.py
"""

import gc
import sys
import time
from pathlib import Path

import napari
import numpy as np
from qtpy.QtCore import QTimer
from skimage import data

from napari_inpaint.widgets.qt import preload

sys.path.insert(0, str(Path(__file__).parent.parent / "tests" / "support"))
from window import User, pause

SIDE = 4096
STROKES = 55
COMPARED = 5


def opened():
    viewer = napari.Viewer()
    user = User(viewer, viewer.window.add_plugin_dock_widget("napari-inpaint", "Inpaint")[1])
    preload.start()
    preload.wait()
    return viewer, user


def longest_stall(action):
    ticks = [time.perf_counter()]
    timer = QTimer()
    timer.timeout.connect(lambda: ticks.append(time.perf_counter()))
    timer.start(5)
    action()
    pause(0.3)
    timer.stop()
    return np.diff(ticks).max()


def arrays_in(thing, seen):
    """Yield the arrays that a repair's own objects hold."""
    if id(thing) in seen:
        return
    seen.add(id(thing))
    if isinstance(thing, np.ndarray):
        yield thing
    elif isinstance(thing, list | tuple | dict) or ".repair." in type(thing).__module__:
        for part in gc.get_referents(thing):
            yield from arrays_in(part, seen)


def stalls():
    viewer, user = opened()
    viewer.open_sample("napari-inpaint", "histology")
    user.show_window()
    panel = user.panel
    actions = {
        "the first Inpaint": user.inpaint,
        "step to a hole": lambda: user.click(panel.holes.next),
        "Another sample": lambda: user.click(panel.fill.another),
        "Undo": lambda: user.click(panel.undo),
        "Redo": lambda: user.click(panel.redo),
        **{
            f"Show {title}": lambda title=title: user.show(title)
            for title in ("original", "synthetic pixels", "uncertainty", "fine")
        },
    }
    print("| action | longest stall, s |\n|---|---|")
    for name, action in actions.items():
        print(f"| {name} | {longest_stall(action):.2f} |")
    viewer.close()


def strokes():
    viewer, user = opened()
    viewer.add_image(np.tile(data.immunohistochemistry()[..., 0], (8, 8)).astype(np.uint16) * 16)
    user.show_window()
    mask = user.panel.subject.new_mask()
    mask.brush_size = 10
    user.panel.fill.live.setChecked(True)
    user.wait()
    places = iter(np.random.default_rng(0).permutation(64))

    def stroke():
        y, x = 200 + 512 * np.array(divmod(next(places), 8))  # the same pixels, tile after tile
        with mask.block_history():
            for step in range(30):
                mask.paint((y, x + step), 1)
        start = time.perf_counter()
        user.wait()
        pause(0)
        return time.perf_counter() - start

    times = [stroke() for _ in range(STROKES)]
    early = np.median(times[1 : 1 + COMPARED])
    late = np.median(times[47 : 47 + COMPARED])
    print(f"\nThe first stroke, which adds the layers, takes {times[0]:.2f} s.")
    print(f"The next five take {early:.3f} s, and five around the fiftieth {late:.3f} s:")
    print(f"{late / early:.2f} times as long.")

    repair = user.panel.selection.document.repair
    held = sum(array.nbytes for array in arrays_in(repair, {id(repair.original)}))
    pixels = np.count_nonzero(mask.data)
    print(f"The repair and its history hold {held / pixels:.0f} bytes for each filled pixel,")
    print(f"{held / repair.original.nbytes:.2f} of the image's size.")
    viewer.close()


if __name__ == "__main__":
    stalls()
    strokes()
