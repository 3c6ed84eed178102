"""The registry of pretrained weights: where they are, and how they are fetched.

This does not load torch.
"""

import hashlib
import os
import sys
from abc import ABC, abstractmethod
from dataclasses import dataclass
from http.client import HTTPException
from pathlib import Path
from urllib.request import urlopen

from napari_inpaint._util.atomic import claimed
from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.progress import Step, Work, relay

OFFLINE = "NAPARI_INPAINT_OFFLINE"
URL = "https://download.pytorch.org/models/vgg19-dcbb9e9d.pth"
"""Of VGG-19. As with all of torchvision's weights, the name ends in the start of its SHA-256."""


@dataclass(frozen=True)
class Weights(ABC):
    """A pretrained network that is not shipped."""

    name: str
    title: str
    megabytes: int
    licence: str
    variable: str
    """The environment variable that names a local copy."""
    alternative: str
    """How to use a local copy, in words."""

    @property
    @abstractmethod
    def source(self) -> str:
        """Where it is downloaded from."""

    @property
    @abstractmethod
    def checksum(self) -> str:
        """The SHA-256 of the download, or the start of that."""

    @abstractmethod
    def cached(self) -> Path | None:
        """Return the download, if it has been made."""

    @abstractmethod
    def fetch(self) -> Work[Path]:
        """Download and verify it."""

    def local(self, given: str = "") -> Path | None:
        """Return what to load: a path that is `given`, the variable's, or an earlier download."""
        if not (named := given or os.environ.get(self.variable)):
            return self.cached()
        path = Path(named).expanduser()
        if not path.is_file():
            origin = "weights" if given else self.variable
            raise InpaintError(f"{origin} names {path}, which is not a file: {self.alternative}.")
        return path


@dataclass(frozen=True)
class _TorchvisionWeights(Weights):
    """A file in torchvision's cache. Its own download cannot be cancelled, or shared by runs."""

    @property
    def source(self) -> str:
        return URL

    @property
    def checksum(self) -> str:
        return self.path.stem.rsplit("-", 1)[1]

    @property
    def path(self) -> Path:
        cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        home = Path(os.environ.get("TORCH_HOME") or cache / "torch").expanduser()
        return home / "hub" / "checkpoints" / self.source.rsplit("/", 1)[1]

    def cached(self) -> Path | None:
        return self.path if self.path.is_file() else None

    def _copy_to(self, path: Path) -> Work[None]:
        digest = hashlib.sha256()
        with urlopen(self.source, timeout=30) as response, path.open("wb") as file:
            size = int(response.headers.get("Content-Length") or self.megabytes << 20)
            while block := response.read(1 << 20):
                file.write(block)
                digest.update(block)
                yield Step(min(file.tell() / size, 1))
        if not digest.hexdigest().startswith(self.checksum):
            raise OSError("the file arrived incomplete or changed")

    def fetch(self) -> Work[Path]:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with claimed(self.path, wait=True) as claim:  # another process may be fetching it
            if not self.path.is_file():
                with claim.replacing() as partial:
                    yield from self._copy_to(partial)
        return self.path


VGG = _TorchvisionWeights(
    name="vgg19",
    title="VGG-19",
    megabytes=548,
    licence="BSD-3-Clause (torchvision), trained on ImageNet, whose terms are for research",
    variable="NAPARI_INPAINT_VGG",
    alternative="name a torchvision VGG-16 or VGG-19 state dict with weights=PATH (--weights), "
    "or in NAPARI_INPAINT_VGG",
)
WEIGHTS: dict[str, Weights] = {weights.name: weights for weights in (VGG,)}


def download(weights: Weights = VGG) -> Work[Path]:
    """Fetch some weights, and say so. Its steps stay at 0, since they come before the real work."""
    what = f"{weights.title} weights ({weights.megabytes} MB)"
    if os.environ.get(OFFLINE, "0") not in ("", "0"):
        raise InpaintError(f"The {what} are not here, and {OFFLINE} is set: {weights.alternative}.")
    print(f"Downloading the {what} from {weights.source}", file=sys.stderr)

    def told(step: Step) -> Step:
        return Step(
            0, f"downloading {weights.title} ({step.fraction:.0%} of {weights.megabytes} MB)"
        )

    yield told(Step(0))
    try:
        return (yield from relay(weights.fetch(), told))
    except (OSError, HTTPException) as error:
        raise InpaintError(
            f"The {what} could not be downloaded from {weights.source} "
            f"({str(error).rstrip('.')}): try again, or {weights.alternative}."
        ) from error
