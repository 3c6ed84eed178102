"""The OME-XML of an OME-TIFF: what it says, a new one, and one for a repaired copy."""

import re
from collections.abc import Sequence
from math import prod
from typing import Any
from uuid import uuid4
from xml.dom import minidom
from xml.etree import ElementTree

from napari_inpaint.io.formats import Export
from napari_inpaint.io.image_file import coloured_channels, named_channels
from napari_inpaint.io.lengths import in_micrometres, in_seconds, other_units

SCHEMA = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
TYPES = {"bool": "bit", "float32": "float", "float64": "double"} | {
    name: name for name in ("int8", "int16", "int32", "uint8", "uint16", "uint32")
}
NOT_IN_XML = re.compile("[^\t\n\r -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
NOTE_NAMESPACE = "napari-inpaint/repair"


def _parsed(xml: str) -> Any:
    return minidom.parseString(xml).documentElement


def _written(root: Any) -> str:
    """Return an element as XML. minidom leaves white space in attributes bare, which loses it."""
    stand_ins = {space: uuid4().hex for space in "\t\n\r"}
    for element in (root, *_all(root, "*")):
        for attribute in element.attributes.values():
            attribute.value = attribute.value.translate(str.maketrans(stand_ins))
    xml = str(root.toxml())
    for space, stand_in in stand_ins.items():
        xml = xml.replace(stand_in, f"&#{ord(space)};")
    return xml


def _all(parent: Any, name: str) -> list[Any]:
    return list(parent.getElementsByTagNameNS("*", name))


def _text(element: Any) -> str:
    return "".join(node.nodeValue or "" for node in element.childNodes).strip()


def companion_name(xml: str) -> str:
    """Return the name of the file that holds the metadata, if this one has only pixels."""
    found = _all(_parsed(xml), "BinaryOnly") if "BinaryOnly" in xml else []
    return str(found[0].getAttribute("MetadataFile")) if found else ""


def _own_uuid(root: Any, file_name: str) -> str:
    """Return the UUID by which the planes of this very file are listed."""
    listed = {_text(uuid): uuid.getAttribute("FileName") for uuid in _all(root, "UUID")}
    if root.hasAttribute("UUID"):
        return str(root.getAttribute("UUID"))
    if len(listed) == 1:  # a file that stands alone, under whatever name it has now
        return next(iter(listed))
    return next((uuid for uuid, name in listed.items() if name.lower() == file_name.lower()), "")


def as_seen_from(xml: str, file_name: str, own_xml: str) -> str:
    """Return `xml` with the UUID of the file that holds `own_xml`, which tifffile goes by."""
    root = _parsed(xml)
    own = _parsed(own_xml).getAttribute("UUID")
    if root.hasAttribute("UUID"):
        root.removeAttribute("UUID")
    if uuid := own or _own_uuid(root, file_name):
        root.setAttribute("UUID", uuid)
    return _written(root)


def _own_data(image: Any, uuid: str) -> list[Any]:
    """Return an image's TiffData elements whose planes are in this file."""
    listed = _all(image, "TiffData")
    return [data for data in listed if all(_text(one) == uuid for one in _all(data, "UUID"))]


def _images_of(root: Any, uuid: str, series: Any) -> list[Any]:
    """Return the Image elements that describe a series. Micro-Manager's spans several."""
    images = [image for image in _all(root, "Image") if _own_data(image, uuid)]
    if series.kind != "ome":
        return images
    pages = {page.index for page in series.pages if page and page.parent is series.parent}
    return [
        image
        for image in images
        if pages & {int(data.getAttribute("IFD") or 0) for data in _own_data(image, uuid)}
    ]


def described(xml: str, file_name: str, series: Any) -> dict[str, Any]:
    """Return the `Metadata` fields that the XML gives for a series."""
    root = _parsed(xml)
    images = _images_of(root, _own_uuid(root, file_name), series)
    if not images:
        return {}
    pixels = _all(images[0], "Pixels")[0]
    get = pixels.getAttribute
    sizes = {a: (get(f"PhysicalSize{a}"), get(f"PhysicalSize{a}Unit") or "µm") for a in "XYZ"}
    names = [channel.getAttribute("Name") for channel in _all(pixels, "Channel")]
    count = dict(zip(series.axes, series.shape, strict=True)).get("C", 1)
    return {
        "micrometres": in_micrometres(sizes),
        "seconds": in_seconds(get("TimeIncrement"), get("TimeIncrementUnit") or "s"),
        "channel_names": named_channels(names, count),
        "channel_colours": coloured_channels(list(map(_colour, _all(pixels, "Channel"))), count),
        "foreign": other_units(sizes),
    }


def _colour(channel: Any) -> str:
    """Read a colour, which is RGBA as one signed number, and white by default."""
    text = channel.getAttribute("Color") or "-1"
    if not re.fullmatch(r"-?\d+", text):
        return ""
    without_alpha = (int(text) >> 8) & 0xFFFFFF
    return f"{without_alpha:06X}"


def _child(parent: Any, name: str, namespace: str, before: Any = None) -> Any:
    prefix = parent.prefix if namespace == parent.namespaceURI else None
    child = parent.ownerDocument.createElementNS(namespace, f"{prefix}:{name}" if prefix else name)
    if namespace != parent.namespaceURI:
        child.setAttribute("xmlns", namespace)
    return parent.insertBefore(child, before)


def _annotate(root: Any, images: Sequence[Any], note: str) -> None:
    namespace = root.namespaceURI or ""
    release = namespace[-len("2016-06") :]
    if release < "2016":  # annotations had a schema of their own
        namespace = namespace.replace("/OME/", "/SA/")
    regions = [node for node in root.childNodes if node.localName == "ROI"]
    lists = _all(root, "StructuredAnnotations")
    holder = lists[0] if lists else _child(root, "StructuredAnnotations", namespace, *regions[:1])
    comment = _child(holder, "CommentAnnotation", namespace)
    name = f"Annotation:{uuid4()}"
    comment.setAttribute("ID", name)
    comment.setAttribute("Namespace", NOTE_NAMESPACE)
    _child(comment, "Value", namespace).appendChild(root.ownerDocument.createTextNode(note))
    for image in images:
        _child(image, "AnnotationRef", namespace).setAttribute("ID", name)


def _drop_images_of_other_files(root: Any, uuid: str) -> None:
    elsewhere = [i for i in _all(root, "Image") if _all(i, "UUID") and not _own_data(i, uuid)]
    names = {image.getAttribute("ID") for image in elsewhere}
    references = [ref for ref in _all(root, "ImageRef") if ref.getAttribute("ID") in names]
    for element in (*elsewhere, *references):
        element.parentNode.removeChild(element)


def renewed(xml: str, old_name: str, new_name: str, notes: Sequence[tuple[Any, str]]) -> bytes:
    """Return the XML of a copy that stands alone, with a note on each repaired series.

    Bio-Formats reads planes from whichever file the XML names, so no trace of the original stays.
    """
    root = _parsed(xml)
    new_uuid = uuid4().urn
    uuid = _own_uuid(root, old_name)
    _drop_images_of_other_files(root, uuid)
    for series, note in notes:
        images = _images_of(root, uuid, series)
        _annotate(root, images, note)
        for digest in (digest for image in images for digest in _all(image, "HashSHA1")):
            digest.parentNode.removeChild(digest)
    root.setAttribute("UUID", new_uuid)
    for element in _all(root, "UUID"):
        element.setAttribute("FileName", NOT_IN_XML.sub("_", new_name))
        element.childNodes[:] = []
        element.appendChild(root.ownerDocument.createTextNode(new_uuid))
    around = (_written(n) if n is root else n.toxml() for n in root.ownerDocument.childNodes)
    return f'<?xml version="1.0" encoding="UTF-8"?>{"".join(around)}'.encode()


def _add(parent: ElementTree.Element, tag: str, **attributes: object) -> ElementTree.Element:
    given = {key: NOT_IN_XML.sub("\ufffd", str(v)) for key, v in attributes.items() if v != ""}
    return ElementTree.SubElement(parent, tag, given)


def _add_pixels(parent: ElementTree.Element, number: int, image: Export, first_page: int) -> int:
    """Describe an image's planes, and return how many pages they take."""
    metadata = image.metadata
    samples = image.length("S")
    stored = [letter for letter in reversed(metadata.axes) if letter in "ZCT"]
    order = "".join(dict.fromkeys(["X", "Y", *stored, *"ZCT"]))
    lengths = {f"Size{a}": image.length(a) * (samples if a == "C" else 1) for a in "XYZCT"}
    pixels = _add(
        parent,
        "Pixels",
        ID=f"Pixels:{number}",
        DimensionOrder=order,
        Type=TYPES[image.pixels.dtype.name],
        Interleaved="true" if metadata.axes.endswith("S") else "",
        TimeIncrement=metadata.seconds or "",
        **lengths,
        **{f"PhysicalSize{axis}": size for axis, size in metadata.micrometres.items()},
    )
    for channel in range(image.length("C")):
        name = metadata.channel_names[channel] if metadata.channel_names else ""
        element = _add(
            pixels, "Channel", ID=f"Channel:{number}:{channel}", Name=name, SamplesPerPixel=samples
        )
        if metadata.channel_colours:
            rgba = bytes.fromhex(metadata.channel_colours[channel] + "FF")
            element.set("Color", str(int.from_bytes(rgba, signed=True)))
    pages = prod(image.length(letter) for letter in "ZCT")
    _add(pixels, "TiffData", IFD=first_page, PlaneCount=pages)
    return pages


def new(images: Sequence[Export]) -> bytes:
    """Return the XML of a new file, whose images have no axes but T, C, Z, Y, X and S."""
    root = ElementTree.Element("OME", xmlns=SCHEMA, UUID=uuid4().urn, Creator="napari-inpaint")
    annotations = ElementTree.Element("StructuredAnnotations")
    first_page = 0
    for number, image in enumerate(images):
        element = _add(root, "Image", ID=f"Image:{number}", Name=image.name)
        first_page += _add_pixels(element, number, image, first_page)
        if image.note:
            name = f"Annotation:{number}"
            comment = _add(annotations, "CommentAnnotation", ID=name, Namespace=NOTE_NAMESPACE)
            _add(comment, "Value").text = image.note
            _add(element, "AnnotationRef", ID=name)
    root.extend([annotations] if len(annotations) else [])
    return bytes(ElementTree.tostring(root, "UTF-8", xml_declaration=True))
