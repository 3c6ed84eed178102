"""What the engine gives a method, and what it gets back."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from napari_inpaint._util.progress import Work

if TYPE_CHECKING:
    from torch import Tensor

    from napari_inpaint.networks.structure import StructureNetwork
    from napari_inpaint.networks.weights import Weights
    from napari_inpaint.ops.noise import Noise

Pattern = Literal["specks", "rows", "columns", "blobs"]
"""Damage of a shape that occurs so often that its holes can share their models."""


@dataclass(frozen=True)
class Problem:
    """What a method is given: normalised crops of one shape, each around a hole.

    Images are float32 (batch, channels, *space) and masks are bool (batch, 1, *space).
    """

    image: Tensor
    """Zero wherever it is not `known`."""
    known: Tensor
    target: Tensor
    """The pixels to fill. Other unknown pixels are NaN, or belong to another job."""
    exemplar: Tensor
    """A crop of the same shape to learn texture from: `image`, unless `source` is far away."""
    usable: Tensor
    """The pixels of `exemplar` that may be learnt from. Every crop has some."""
    displaced: tuple[bool, ...]
    """For each crop, whether `exemplar` shows another place than `image`."""
    noise: Noise
    thin: bool
    """Whether every target pixel is within `THIN_RADIUS` or so of the hole's edge."""
    wants_stages: bool
    """When false, work that only serves a stage can be left out."""
    pattern: Pattern | None = None
    is_noiseless: bool = False
    """Whether invented noise would be wrong here: among classes, or between sparse samples."""
    spacing: tuple[float, ...] | None = None
    """The size of a pixel along each axis, where the least is 1, unless all are."""
    is_lasting: bool = False
    """Whether the damage stays in place through a stack, whose planes will follow this fill."""
    units: Sequence[tuple[Any, Any]] = ()
    """Each crop's offsets and scales, (channels, 1), which give back the image's own values."""
    is_same_image: Callable[[Any], bool] = lambda pixels: False
    """Tells whether a file, (rows, columns, channels), is the first crop's, damage and all."""
    farthest: float = float("inf")
    """Pixels that lie further from the hole are no less like it. They are of other pictures."""
    network: StructureNetwork | None = None
    """Stands in for the structure network that is shipped."""

    def __len__(self) -> int:
        return len(self.image)

    @property
    def is_own_exemplar(self) -> bool:
        """Whether texture is learnt from the known pixels, all of them and no others."""
        return self.exemplar is self.image and self.usable.equal(self.known)


@dataclass(frozen=True)
class Fill:
    """A method's result. Only the target pixels of `values` are read."""

    values: Tensor
    method: str
    weights_checksum: str | None = None
    notes: Mapping[str, Any] = field(default_factory=dict)
    """More for the hole's entry in the record, ready for JSON."""
    noise: float = 1.0
    """The share of the real noise that it has: 1 for a sample, and 0 for an estimate."""
    expected: Tensor | None = None
    """The best estimate of the pixels that were recovered, and NaN elsewhere."""
    notes_by_crop: Sequence[Mapping[str, Any]] = ()
    """Further notes, where the crops of a batch were not all filled alike."""

    def notes_on(self, crop: int) -> dict[str, Any]:
        """Return the method and all notes for one crop of the batch."""
        own = self.notes_by_crop[crop] if self.notes_by_crop else {}
        return {"method": self.method, **self.notes, **own}


Run: TypeAlias = Work[Fill]


@dataclass(frozen=True)
class Stage:
    """An intermediate result. Outside the holes, a difference or a spread is 0, a factor 1."""

    name: str
    kind: Literal["image", "difference", "spread", "factor"] = "image"


@dataclass(frozen=True)
class Demand:
    """The size of one job, for an estimate of its memory."""

    crop: tuple[int, ...]
    channels: int
    pixels: int
    thin: bool


@dataclass(frozen=True)
class Method:
    """A method's declaration. `run` imports torch when called, never before."""

    name: str
    summary: str
    citation: str
    options: type
    stages: tuple[Stage, ...]
    run: Callable[[Problem, Any], Run]
    margin: Callable[[tuple[int, ...], bool], int]
    """Pixels of context around a hole, given its extent and whether it is thin."""
    memory: Callable[[Demand], float]
    """Bytes that one job needs at its peak."""
    separates_thin: Callable[[Any], bool] = lambda options: True
    """Whether, with these options, thin parts of the mask are to be batched jobs of their own."""
    shares_models: Callable[[Any], bool] = lambda options: False
    """Whether, with these options, it takes batches that have a `pattern`."""
    noise: Callable[[Any], float] = lambda options: getattr(options, "innovation", 1.0)
    """The share of the real noise that its fills have, with these options."""
    volumes: bool = True
    """If false, a volume is filled plane by plane along its last two axes."""
    weights: tuple[Weights, ...] = ()
    """The pretrained networks that it runs."""


THIN_RADIUS = {2: 8, 3: 3}
"""By number of axes: a hole is thin where no square or cube of this radius fits inside it."""
