"""The documents of a viewer."""

from typing import Any
from weakref import WeakKeyDictionary, ref

from napari_inpaint.widgets.layers.channels import channels_with, image_for, is_image, is_mask
from napari_inpaint.widgets.layers.document import Document
from napari_inpaint.widgets.layers.notes import FILE_KEY, STAGE_KEY

_BY_VIEWER: WeakKeyDictionary[Any, "Documents"] = WeakKeyDictionary()


class Documents:
    """Makes a document when an image is first asked for, and drops it with its last layer."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = ref(viewer)
        self._open = list[Document]()
        viewer.layers.events.removed.connect(self._prune)

    @classmethod
    def of(cls, viewer: Any) -> "Documents":
        """Return a viewer's own."""
        if viewer not in _BY_VIEWER:
            _BY_VIEWER[viewer] = cls(viewer)
        return _BY_VIEWER[viewer]

    @property
    def _layers(self) -> list[Any]:
        viewer = self._viewer()
        return [] if viewer is None else list(viewer.layers)

    def _prune(self) -> None:
        layers = self._layers
        alive = (one for one in self._open if any(image in layers for image in one.images))
        self._open = [document for document in alive if not document.is_stale]

    def __contains__(self, document: Document) -> bool:
        self._prune()
        return document in self._open

    @property
    def images(self) -> list[Any]:
        """The layers that can be repaired: not those that show a repair under way."""
        self._prune()
        return [
            layer
            for layer in self._layers
            if is_image(layer) and not any(one.outputs.key_of(layer) for one in self._open)
        ]

    def of_image(self, image: Any) -> Document:
        """Return an image's document. Until something is filled, its channels may yet change."""
        images = self.images
        begun = [one for one in self._open if not one.repair.is_untouched]
        if found := next((one for one in begun if image in one.images), None):
            return found
        free = [layer for layer in images if not any(layer in one.images for one in begun)]
        channels = channels_with(image, free)
        replaced = [one for one in self._open if set(one.images) & set(channels)]
        if replaced and replaced[0].images == channels:
            return self._with_outline(replaced[0])
        document = Document(channels)
        self._open = [one for one in self._open if one not in replaced] + [document]
        for old in replaced:
            if old.mask is not None and image in old.images:
                document.use_mask(old.mask.layer)
        return self._with_outline(document)

    def _with_outline(self, document: Document) -> Document:
        for layer in self._layers:
            if document.repair.holes.earlier and self._image_outlined(layer) in document.images:
                document.outputs.adopt_outline(layer)
        return document

    def _image_outlined(self, layer: Any) -> Any:
        """Return the image that a layer from our reader outlines: the one just below it."""
        if STAGE_KEY not in layer.metadata or FILE_KEY not in layer.metadata:
            return None
        layers = self._layers
        file = layer.metadata[FILE_KEY]
        below = reversed(layers[: layers.index(layer)])
        return next(
            (one for one in below if is_image(one) and one.metadata.get(FILE_KEY) == file), None
        )

    def own_mask(self, document: Document) -> Any:
        """Return the uppermost mask that goes with a document's image, and with no other."""
        layers = self._layers
        images = self.images
        for layer in filter(is_mask, reversed(layers)):
            is_taken = any(layer in one.masks for one in self._open)
            is_own = not is_taken and image_for(layer, layers, images) in document.images
            if (is_own or layer in document.masks) and layer is not document.source:
                return layer
        return None

    def owner(self, layer: Any) -> Document | None:
        """Return the document that a layer is part of, or that it would be the mask of."""
        images = self.images
        if layer in images:
            return self.of_image(layer)
        for document in self._open:
            if document.holds(layer) or layer in document.masks or layer is document.source:
                return document
        is_free = is_mask(layer)
        image = image_for(layer, self._layers, images) if is_free else self._image_outlined(layer)
        return self.of_image(image) if image in images else None
