"""A run's settings, as they were given and once they are checked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from napari_inpaint import correction, recovery
from napari_inpaint._util.checks import check_count
from napari_inpaint._util.errors import InpaintError
from napari_inpaint._util.missing import check_nodata
from napari_inpaint._util.mosaics import check_mosaic
from napari_inpaint.engine.checking.kinds import CLASSES, check_kind
from napari_inpaint.engine.checking.request import Layout, check_along, check_layout, check_spacing
from napari_inpaint.methods import METHODS, find_method
from napari_inpaint.toolkit.interface import Method
from napari_inpaint.toolkit.options import parse

DATA_SETTINGS = ("nodata", "values", "mosaic", "spacing", "along", "damage")
OPAQUE = "opaque"
TRANSLUCENT = "translucent"
DAMAGES = (OPAQUE, TRANSLUCENT)
UNSET = (None, "auto", OPAQUE)
"""The defaults of `DATA_SETTINGS`."""
STAGE_KINDS = {
    stage.name: stage.kind
    for stages in (
        *(method.stages for method in METHODS.values()),
        recovery.STAGES,
        correction.STAGES,
    )
    for stage in stages
}
"""Every stage that a run may give."""
LEAST_ANISOTROPY = 1.01
"""Pixels count as cubes unless their longest side is so many times their shortest."""


def check_grow(grow: object) -> int | None:
    """Return a number of pixels, or None for "auto"."""
    if isinstance(grow, str) and grow == "auto":
        return None
    try:
        return check_count(grow, "grow")
    except InpaintError:
        raise InpaintError(
            f'grow must be a whole number, 0 or more, or "auto", not {grow!r}.'
        ) from None


def check_damage(damage: object, values: object) -> str:
    """Return one of `DAMAGES`."""
    if not isinstance(damage, str) or damage not in DAMAGES:
        raise InpaintError(f'damage must be "opaque" or "translucent", not {damage!r}.')
    if damage == TRANSLUCENT and values == CLASSES:
        raise InpaintError('Classes, such as labels, cannot be corrected: leave damage "opaque".')
    return damage


def _stage_kinds(method: Method, damage: str) -> dict[str, str]:
    more = correction.STAGES if damage == TRANSLUCENT else ()
    return {stage.name: stage.kind for stage in (*method.stages, *recovery.STAGES, *more)}


@dataclass(frozen=True)
class Settings:
    """The arguments of `inpaint` that are not arrays."""

    method: str = "auto"
    channel_axis: int | None = None
    axes: Sequence[int] | None = None
    grow: int | str = 0
    seed: int = 0
    device: str = "auto"
    options: Mapping[str, object] = field(default_factory=dict)
    # A batch's fingerprint is made from the repr, which must stay as it was without these.
    nodata: float | None = field(default=None, repr=False)
    values: str = field(default="auto", repr=False)
    mosaic: int | str = field(default="auto", repr=False)
    spacing: Sequence[float] | None = field(default=None, repr=False)
    along: int | None = field(default=None, repr=False)
    damage: str = field(default=OPAQUE, repr=False)
    masks: Sequence[Mapping[str, Any]] = field(
        default=({"how": "given"},), repr=False, compare=False
    )
    """How the mask was made, for the record."""

    @property
    def about_data(self) -> dict[str, Any]:
        """Those of `DATA_SETTINGS` that are not their defaults."""
        own = {name: getattr(self, name) for name in DATA_SETTINGS}
        return {name: value for name, value in own.items() if value not in UNSET}

    @property
    def stage_kinds(self) -> dict[str, str]:
        """The stages that a run may give, in order."""
        return _stage_kinds(find_method(self.method), self.damage)


@dataclass(frozen=True)
class Recipe:
    """Checked settings: all that a worker needs besides its crops."""

    method_name: str
    options: Any
    layout: Layout
    grow: int
    seed: int
    device: str
    nodata: float | None
    values: str
    mosaic: int | None
    """The period, or None to look for one."""
    spacing: tuple[float, ...] | None
    """Along the layout's axes."""
    along: int | None
    damage: str = OPAQUE
    takes_halos: bool = False
    """Whether `grow` was "auto". It is then 0, since the plan widens the mask first."""
    masks: Sequence[Mapping[str, Any]] = field(default=(), compare=False)
    troubles: list[bool] = field(default_factory=list, compare=False)
    """For each time that the device has failed in this run, whether it would again."""

    @property
    def relative_spacing(self) -> tuple[float, ...] | None:
        """`spacing` over its least, unless pixels are as good as cubes."""
        if self.spacing is None or max(self.spacing) < LEAST_ANISOTROPY * min(self.spacing):
            return None
        return tuple(step / min(self.spacing) for step in self.spacing)

    @property
    def is_stack(self) -> bool:
        """Whether there are other planes to draw on."""
        return self.along is not None and self.layout.shape[self.along] > 1

    @property
    def along_place(self) -> int:
        """Where in a plane's index `along` is. It means nothing if there is none."""
        return 0 if self.along is None else self.layout.plane_axes.index(self.along)

    @property
    def stage_kinds(self) -> dict[str, str]:
        """The stages that a run may give, in order."""
        return _stage_kinds(self.method, self.damage)

    @classmethod
    def of(cls, settings: Settings, shape: tuple[int, ...]) -> "Recipe":
        """Check settings against an image's shape."""
        method = find_method(settings.method)
        options: Any = parse(method.options, settings.options, method.name)
        grow = check_grow(settings.grow)
        seed = check_count(settings.seed, "seed")
        layout = check_layout(tuple(shape), settings.channel_axis, settings.axes, settings.along)
        along = check_along(settings.along, layout)
        spacing = check_spacing(settings.spacing, settings.axes, layout)
        if not method.volumes:
            layout = replace(layout, axes=layout.axes[-2:])
            spacing = spacing and spacing[-2:]
        return cls(
            method_name=method.name,
            options=options,
            layout=layout,
            grow=grow or 0,
            takes_halos=grow is None,
            masks=settings.masks,
            seed=seed,
            device=str(settings.device),
            nodata=check_nodata(settings.nodata),
            values=check_kind(settings.values),
            mosaic=check_mosaic(settings.mosaic),
            spacing=spacing,
            along=along,
            damage=check_damage(settings.damage, settings.values),
        )

    @property
    def method(self) -> Method:
        """The method's declaration."""
        return find_method(self.method_name)
