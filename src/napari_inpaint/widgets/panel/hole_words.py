"""Say how a hole was filled."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from napari_inpaint import correction
from napari_inpaint._util.words import counted
from napari_inpaint.engine.assembling.record import History
from napari_inpaint.engine.filling.filled import methods_of
from napari_inpaint.methods import METHODS
from napari_inpaint.toolkit.options import describe

Entry = Mapping[str, Any]
MOST_NAMED = 4


def drawn_on(holes: Sequence[Entry], channel_name: Callable[[int], str]) -> str:
    """Say which planes and channels some holes were recovered from, if any."""
    accounts = [(hole["recovery"], hole["pixels"]) for hole in holes if "recovery" in hole]
    planes, channels = (
        sorted({index for account, _ in accounts for index in account[kind]})
        for kind in ("planes", "channels")
    )
    names = [*map(channel_name, channels)]
    sources = [counted(len(names), "channel")] if len(names) > MOST_NAMED else names
    if len(planes) > MOST_NAMED:
        sources.insert(0, f"{len(planes)} planes")
    elif planes:
        sources.insert(0, f"plane{'s' * (len(planes) > 1)} {', '.join(map(str, planes))}")
    if not sources:
        return ""
    explained = sum(account["explained"] * pixels for account, pixels in accounts)
    share = explained / sum(hole["pixels"] for hole in holes)
    return f"from {' and '.join(sources)} ({share:.0%} explained)"


def fill_methods(holes: Sequence[Entry]) -> str:
    """Name the methods that invented or recovered any of some holes' pixels."""
    names = dict.fromkeys(name for hole in holes for name in methods_of(hole))
    return " and ".join(name for name in names if name != correction.NAME)


def hidden_share(holes: Sequence[Entry]) -> str:
    """Say how much of some holes was not merely corrected."""
    corrected = sum(hole.get("corrected", 0) for hole in holes)
    return f"{max(1 - corrected / sum(hole['pixels'] for hole in holes), 0.01):.0%}"


def how_filled(holes: Sequence[Entry], run: Entry, channel_name: Callable[[int], str]) -> str:
    """Describe some holes of one run by their entries in a record."""
    settings = holes[0].get("settings", run)
    words = [counted(sum(hole["pixels"] for hole in holes), "pixel")]
    if channels := sorted({channel for hole in holes for channel in hole.get("channels", ())}):
        words[0] += f" of {', '.join(map(channel_name, channels))}"
    if not (methods := fill_methods(holes)):
        return f"{words[0]}, all corrected and none invented."
    how = f"by {methods}" + (" (chosen by auto)" if settings["method"] == "auto" else "")
    is_corrected = any(hole.get("corrected") for hole in holes)
    words.append(f"corrected, but for {hidden_share(holes)} filled {how}" if is_corrected else how)
    words += [f"as {holes[0]['values']}"] if holes[0].get("values") == "classes" else []
    words += filter(None, [drawn_on(holes, channel_name)])
    words += ["site by site"] if "mosaic" in holes[0] else []
    words.append(f"seed {settings['seed']}")
    words += [f"grow {settings['grow']}"] if settings["grow"] not in (0, "auto") else []
    words += ["as a volume"] if len(settings["axes"]) == 3 else []
    declared = (
        describe(METHODS[settings["method"]].options) if settings["method"] in METHODS else []
    )
    defaults = {option.name: option.default for option in declared}
    words += [
        f"{n} {value}" for n, value in settings["options"].items() if value != defaults.get(n)
    ]
    return ", ".join(words) + "."


def earlier_hole(history: History, place: Sequence[int]) -> tuple[Entry, Entry] | None:
    """Return the last entry whose box holds a place, given without channels, and its run."""
    for run in reversed(history.runs):
        for hole in reversed(run["holes"]):
            settings = hole.get("settings", run)
            axes = [axis for axis in range(len(run["shape"])) if axis != settings["channel_axis"]]
            if len(axes) == len(place):
                filled = [
                    n for axis, n in zip(axes, place, strict=True) if axis in settings["axes"]
                ]
                plane = [
                    n for axis, n in zip(axes, place, strict=True) if axis not in settings["axes"]
                ]
                sides = zip(hole["start"], filled, hole["stop"], strict=True)
                if plane == hole["plane"] and all(low <= n < high for low, n, high in sides):
                    return hole, run
    return None
