"""The registry of pretrained weights: where they are, and how they are fetched.

This does not load torch.
"""

import hashlib
import os
import sys
from abc import ABC, abstractmethod
from dataclasses import dataclass
from http.client import HTTPException
from importlib.util import find_spec
from pathlib import Path
from queue import SimpleQueue
from threading import Event, Thread
from typing import Any, ClassVar
from urllib.request import urlopen

from napari_inpaint._util.atomic import claimed
from napari_inpaint._util.errors import InpaintError, one_line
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
    files: ClassVar[tuple[str, ...]] = ()
    """Those of its folder, if it is not one file."""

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
        if not all(file.is_file() for file in [path / name for name in self.files] or [path]):
            origin = "weights" if given else self.variable
            what = f"a folder with {' and '.join(self.files)}" if self.files else "a file"
            raise InpaintError(f"{origin} names {path}, which is not {what}: {self.alternative}.")
        return path

    def check_usable(self) -> None:  # noqa: B027
        """Refuse weights that could not be loaded, before they are downloaded."""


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


def sha256_of(path: Path) -> str:
    """Return a file's checksum."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@dataclass(frozen=True)
class _HubWeights(Weights):
    """A model for transformers, in the cache of the Hugging Face hub."""

    repository: str
    sha256: str
    files: ClassVar[tuple[str, ...]] = ("config.json", "model.safetensors")

    @property
    def source(self) -> str:
        return f"https://huggingface.co/{self.repository}"

    @property
    def checksum(self) -> str:
        return self.sha256

    def check_usable(self) -> None:
        if find_spec("transformers") is None:
            raise InpaintError(
                f'{self.title} needs transformers: pip install "napari-inpaint[networks]", or use '
                'the model "filters".'
            )

    def cached(self) -> Path | None:
        if find_spec("huggingface_hub") is None:
            return None
        from huggingface_hub import try_to_load_from_cache

        found = [try_to_load_from_cache(self.repository, name) for name in self.files]
        return Path(str(found[0])).parent if all(isinstance(one, str) for one in found) else None

    def _download(self, messages: SimpleQueue[Any], stop: Event) -> None:
        """Download in a thread, since the hub's client reports only to a progress bar."""
        from huggingface_hub import hf_hub_download
        from tqdm import tqdm

        class Bar(tqdm):  # type: ignore[misc]
            def __init__(self, *arguments: Any, **settings: Any) -> None:
                super().__init__(initial=settings.get("initial", 0), disable=True)

            def update(self, count: float | None = 1) -> None:
                self.n += count or 0
                messages.put(self.n)
                if stop.is_set():
                    raise KeyboardInterrupt

        try:
            paths = [hf_hub_download(self.repository, name, tqdm_class=Bar) for name in self.files]
            messages.put(Path(paths[-1]))
        except BaseException as error:  # the client has many types
            messages.put(error)

    def fetch(self) -> Work[Path]:
        messages = SimpleQueue[Any]()
        stop = Event()
        Thread(target=self._download, args=(messages, stop), daemon=True).start()
        try:
            while not isinstance(message := messages.get(), Path):
                if isinstance(message, BaseException):
                    raise OSError(one_line(message)) from message
                yield Step(min(message / 10**6 / self.megabytes, 1))
        finally:
            stop.set()
        if sha256_of(message) != self.sha256:
            message.resolve().unlink()
            message.unlink(missing_ok=True)
            raise OSError("the file arrived incomplete or changed")
        return message.parent


def _from_hub(name: str, title: str, megabytes: int, repository: str, sha256: str) -> Weights:
    variable = f"NAPARI_INPAINT_{name.upper()}"
    alternative = f"set {variable} to a folder with a copy of {repository}"
    return _HubWeights(
        name, title, megabytes, "Apache-2.0", variable, alternative, repository, sha256
    )


SAM = _from_hub(
    "sam2",
    "SAM 2.1 tiny",
    156,
    "facebook/sam2.1-hiera-tiny",
    "48c14467e5cf9e51870511feb72c89688e82dd74523142c0538b663e193ac2a7",
)
DINO = _from_hub(
    "dinov2",
    "DINOv2 small",
    88,
    "facebook/dinov2-small",
    "ae1e99fcefd534ed978cdeb8326f08030c96e28b7a81ffcbc98a857c84d14be1",
)
VGG = _TorchvisionWeights(
    name="vgg19",
    title="VGG-19",
    megabytes=548,
    licence="BSD-3-Clause (torchvision), trained on ImageNet, whose terms are for research",
    variable="NAPARI_INPAINT_VGG",
    alternative="name a torchvision VGG-16 or VGG-19 state dict with weights=PATH (--weights), "
    "or in NAPARI_INPAINT_VGG",
)
WEIGHTS: dict[str, Weights] = {weights.name: weights for weights in (VGG, SAM, DINO)}


def required(weights: Weights) -> Path:
    """Return weights that the user has agreed to have, or say how to get them."""
    weights.check_usable()
    if (path := weights.local()) is None:
        raise InpaintError(
            f"{weights.title} ({weights.megabytes} MB, {weights.licence}) is not here. Run "
            f"napari-inpaint weights --download {SAM.name} {DINO.name}, or {weights.alternative}. "
            'The model "filters" needs no download.'
        )
    return path


def download(weights: Weights = VGG) -> Work[Path]:
    """Fetch some weights, and say so. Its steps stay at 0, since they come before the real work."""
    weights.check_usable()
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
