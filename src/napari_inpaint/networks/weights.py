"""Find or download the VGG weights. This does not load torch."""

import hashlib
import os
import sys
from http.client import HTTPException
from pathlib import Path
from urllib.request import urlopen

from napari_inpaint.atomic import claimed
from napari_inpaint.errors import InpaintError
from napari_inpaint.progress import Step, Work

VARIABLE = "NAPARI_INPAINT_VGG"
URL = "https://download.pytorch.org/models/vgg19-dcbb9e9d.pth"
MEGABYTES = 548
ADVICE = f"pass weights=PATH, or set {VARIABLE}, with a torchvision VGG-16 or VGG-19 state dict"


def download_path() -> Path:
    """Return where torchvision keeps this file, so that one copy serves both."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    home = Path(os.environ.get("TORCH_HOME") or cache / "torch").expanduser()
    return home / "hub" / "checkpoints" / URL.rsplit("/", 1)[1]


def local_weights(given: str) -> Path | None:
    """Return the file to load, or None if it would have to be downloaded."""
    if named := given or os.environ.get(VARIABLE):
        path = Path(named).expanduser()
        if not path.is_file():
            origin = "weights" if given else VARIABLE
            raise InpaintError(f"{origin} names {path}, which is not a file: {ADVICE}.")
        return path
    return download_path() if download_path().is_file() else None


def _fetch(path: Path, checksum_prefix: str) -> Work[None]:
    digest = hashlib.sha256()
    with urlopen(URL, timeout=30) as response, path.open("wb") as file:
        size = int(response.headers.get("Content-Length") or MEGABYTES << 20)
        while block := response.read(1 << 20):
            file.write(block)
            digest.update(block)
            yield Step(min(file.tell() / size, 1))
    if not digest.hexdigest().startswith(checksum_prefix):
        raise OSError("the file arrived incomplete or changed")


def download() -> Work[Path]:
    """Fetch the default weights, or wait for another process that is fetching them."""
    path = download_path()
    print(f"Downloading VGG-19 ({MEGABYTES} MB) from {URL} to {path}", file=sys.stderr)
    yield Step(0)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with claimed(path, wait=True) as claim:
            if not path.is_file():
                with claim.replacing() as partial:
                    yield from _fetch(partial, path.stem.rsplit("-", 1)[1])
    except (OSError, HTTPException) as error:
        reason = str(error).rstrip(".")
        raise InpaintError(
            f"The VGG-19 weights ({MEGABYTES} MB) could not be downloaded from {URL} ({reason}): "
            f"try again, or {ADVICE}."
        ) from error
    return path
