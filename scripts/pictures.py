"""Regenerate the docs' pictures of fills, and print the figures that go with them.

python scripts/pictures.py [NAME ...]. The VGG methods use the weights of scripts/vgg16.py.
"""

import sys
import tempfile
from contextlib import chdir
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw
from recipe_files import RECIPES, commands_of, pixels_of
from scipy import interpolate
from scipy import ndimage as ndi
from skimage import data, draw, feature, filters, measure
from vgg16 import use_vgg16

from napari_inpaint import index_collection, inpaint, inpaint_stages, metrics
from napari_inpaint.cli import run
from napari_inpaint.samples import load_timelapse

IMAGES = Path(__file__).parent.parent / "docs" / "images"
CELL = 176
RECIPE_CELL = 224


def disc(shape, radius):
    mask = np.zeros(shape[:2], bool)
    mask[draw.disk((shape[0] // 2, shape[1] // 2), radius)] = True
    return mask


def damaged(image, mask):
    return np.where(mask[..., None] if image.ndim == 3 else mask, 255, image).astype(image.dtype)


def colours(image):
    return {"channel_axis": -1} if image.ndim == 3 else {}


def save(name, rows):
    """Write rows of (mask, {title: image}), each cropped to its hole."""
    sheet = Image.new("RGB", ((CELL + 4) * len(rows[0][1]), (CELL + 4) * len(rows) + 20), "white")
    for number, (mask, images) in enumerate(rows):
        (box,) = ndi.find_objects(1 * ndi.binary_dilation(mask, iterations=28))
        for column, (title, image) in enumerate(images.items()):
            picture = Image.fromarray(np.asarray(image)[box].clip(0, 255).astype("u1"))
            sheet.paste(
                picture.resize((CELL, CELL)), (column * (CELL + 4), 20 + number * (CELL + 4))
            )
            if not number:
                ImageDraw.Draw(sheet).text((column * (CELL + 4), 2), title, "black", font_size=14)
    sheet.save(IMAGES / f"{name}.jpg", quality=88)


def methods():
    rows = []
    names = ("smooth", "kriging", "texto", "cnn_texture", "neural_patch")
    for image in (data.brick()[:320, :320], data.immunohistochemistry()[:320, :320]):
        mask = disc(image.shape, 36)
        fills = {name: inpaint(image, mask, name, **colours(image)) for name in names}
        rows.append((mask, {"damaged": damaged(image, mask), **fills, "original": image}))
    save("methods", rows)


def stages():
    image = data.grass()[:320, :320]
    mask = disc(image.shape, 36)
    result = inpaint_stages(image, mask, "kriging")
    shown = {**result.stages, "result": result.image}
    shown["innovation"], shown["uncertainty"] = shown["innovation"] + 128, shown["uncertainty"] * 4
    save("kriging", [(mask, {"damaged": damaged(image, mask), **shown})])
    image = data.brick()[:320, :320]
    rows = []
    for preset in ("default", "paper"):
        result = inpaint_stages(image, mask, "texto", preset=preset)
        rows.append(
            (mask, {"damaged": damaged(image, mask), **result.stages, "result": result.image})
        )
    save("texto", rows)


def structure():
    rows = []
    for image, is_stroke in (
        (data.brick()[:320, :320], True),
        (data.coffee()[:240, 130:370], False),
    ):
        mask = np.zeros(image.shape[:2], bool)
        mask[draw.line(110, 110, 170, 190) if is_stroke else (110, 55)] = True
        mask = ndi.distance_transform_edt(~mask) < (9 if is_stroke else 28)
        result = inpaint_stages(image, mask, **colours(image))
        shown = {"damaged": damaged(image, mask)}
        shown["kriging"] = inpaint(image, mask, "kriging", **colours(image))
        shown |= {"auto: coarse": result.stages["coarse"], "auto": result.image, "original": image}
        shown["uncertainty, x 4"] = 4 * result.stages["uncertainty"]
        rows.append((mask, shown))
    save("structure", rows)


def copied_detail(filled, mask):
    """Picture how well each part of a fill correlates with some other place: white for 1."""
    detail = filled - ndi.gaussian_filter(1.0 * filled, 2)
    places = np.argwhere(mask)[::37]
    best = np.zeros(len(places))
    for number, (y, x) in enumerate(places):
        patch = detail[y - 8 : y + 8, x - 8 : x + 8]
        match = feature.match_template(detail, patch, pad_input=True)
        best[number] = match[~ndi.binary_dilation(mask, iterations=8)].max()
    return 255 * mask * interpolate.griddata(places, best, tuple(np.indices(mask.shape)), "nearest")


def cnn_texture():
    image = data.gravel()[:256, :256]
    mask = disc(image.shape, 32)
    fills = {"auto": inpaint(image, mask), "default": inpaint(image, mask, "cnn_texture")}
    fills["paper"] = inpaint(image, mask, "cnn_texture", preset="paper")
    copies = {title: copied_detail(filled, mask) for title, filled in fills.items()}
    blank = np.zeros_like(image)
    rows = [{"original": image, **fills}, {"original": blank, **copies}]
    save("cnn_texture", [(mask, row) for row in rows])


def neural_patch():
    stroke = np.zeros((256, 256), bool)
    dab = np.zeros((300, 360), bool)
    rows = []
    stroke[draw.line(110, 100, 140, 160)] = True
    dab[draw.disk((195, 190), 36)] = True
    for image, mask in (
        (data.brick()[200:456, 200:456], ndi.distance_transform_edt(~stroke) < 12),
        (data.coffee()[:300, 100:460], dab),
    ):
        fill = partial(inpaint_stages, image, mask, "neural_patch", **colours(image))
        paper = fill(preset="paper")
        shown = {"auto": inpaint(image, mask, **colours(image)), "default": fill().image}
        shown |= {"paper: content": paper.stages["content"], "paper": paper.image}
        shown["paper, alpha 0.02"] = fill(preset="paper", alpha=0.02).image
        shown["paper, no content"] = fill(preset="paper", content_weight=0).image
        rows.append((mask, {**shown, "original": image}))
    save("neural_patch", rows)


def style_aware():
    """Picture a tile that is filled from its siblings, and a face from a smaller, tinted print."""
    section = data.immunohistochemistry()
    rows = []
    corners = product(range(0, 510, 170), repeat=2)
    tiles = [section[y : y + 170, x : x + 170] for y, x in corners]
    tinted = Image.fromarray((data.astronaut() * [0.9, 0.75, 0.5] + 20).astype("u1"))
    small = np.asarray(tinted.resize((358, 358), Image.Resampling.LANCZOS))
    for image, radius, others in (
        (tiles.pop(4), 46, tiles),
        (data.astronaut()[20:220, 125:325], 36, [small, data.coffee()]),
    ):
        mask = disc(image.shape, radius)
        shown = {"damaged": damaged(image, mask), "auto": inpaint(image, mask, channel_axis=-1)}
        with tempfile.TemporaryDirectory() as folder:
            for number, other in enumerate(others):
                Image.fromarray(other).save(Path(folder, f"{number}.png"))
            index_collection(folder, index := Path(folder, "index"))
            shown["style_aware"] = inpaint(
                image, mask, "style_aware", channel_axis=-1, collection=index
            )
        rows.append((mask, {**shown, "original": image}))
    save("style_aware", rows)


def stacks():
    """Picture the sample time-lapse's bubble, dust and lost frame."""
    sample = load_timelapse()
    image = sample.image
    mask = sample.labels > 0
    result = inpaint_stages(image, mask, along=0)
    rows = []
    for frame, centre, radius in ((7, (139, 74), 22), (3, (56, 157), 4), (12, (112, 112), 80)):
        alone = np.zeros_like(image[frame]) if frame == 12 else inpaint(image[frame], mask[frame])
        shown = {"damaged": image[frame], "by itself": alone, "along=0": result.image[frame]}
        shown["uncertainty, x 8"] = 8 * result.stages["uncertainty"][frame]
        shown["frame before"] = image[frame - 1]
        place = np.zeros(image.shape[1:], bool)
        place[draw.disk(centre, radius)] = True
        rows.append((place, shown))
    save("stacks", rows)


def translucent():
    """Picture four kinds of damage, filled as opaque and corrected."""
    rng = np.random.default_rng(0)
    tissue = data.immunohistochemistry()[80:272, 290:482]
    rows, columns = np.indices(tissue.shape[:2]) - 96
    across = rows - 0.006 * columns**2 + 8
    ink = ndi.gaussian_filter((np.abs(across) < 22) * (1 + 0.2 * np.sin(across / 2)), 1.2)
    shadow = ndi.gaussian_filter(1.0 * disc(ink.shape, 52), 5)
    speck = (1.5 * ndi.gaussian_filter(1.0 * disc(ink.shape, 26), 10)).clip(0, 1)
    trail = np.exp(-0.5 * ((rows + 0.4 * columns) / 2.5) ** 2)
    coins = data.coins()[100:292, 90:282]
    sky = data.hubble_deep_field()[380:572, 420:612, 1]
    cases = [
        (tissue, tissue * np.exp(-ink[..., None] * [1.5, 0.5, 0.9]), ink),
        (coins, coins * (1 - 0.55 * shadow), shadow),
        (tissue, tissue * (1 - speck[..., None]), speck),
        (sky, 1.0 * sky + 110 * trail, trail),
    ]
    strips = []
    for truth, measured, thickness in cases:
        mask = ndi.distance_transform_edt(thickness < 0.01) <= 3
        measured = measured + rng.normal(0, 1, measured.shape)
        result = inpaint_stages(measured, mask, damage="translucent", **colours(truth))
        kinds = result.synthetic[..., None] * [255, 220, 0] + result.corrected[..., None] * [
            0,
            200,
            110,
        ]
        opaque = inpaint(measured, mask, **colours(truth))
        titles = ("undamaged", "damaged", "opaque", "translucent", "changed pixels")
        strips.append(
            (
                mask | True,
                dict(zip(titles, (truth, measured, opaque, result.image, kinds), strict=True)),
            )
        )
    save("translucent", strips)


def recipes():
    """Picture each recipe of the manual, before and after its command."""
    views = (np.s_[5], np.s_[1], np.s_[:], np.s_[2], np.s_[768:992, 738:962])
    sheet = Image.new("RGB", ((RECIPE_CELL + 4) * len(RECIPES), 2 * RECIPE_CELL + 28), "white")
    for column, (recipe, view) in enumerate(zip(RECIPES, views, strict=True)):
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            truth = recipe.make(Path(folder))[view]
            run(commands_of(recipe)[0], None)
            pair = [pixels_of(Path(name))[view] for name in (recipe.damaged, recipe.repaired)]
        black, white = (0, 255) if truth.ndim == 3 else np.percentile(truth, [0.1, 99.7])
        left = column * (RECIPE_CELL + 4)
        ImageDraw.Draw(sheet).text((left, 2), recipe.title, "black", font_size=16)
        for row, pixels in enumerate(pair):
            shown = Image.fromarray(np.interp(pixels, [black, white], [0, 255]).astype("u1"))
            sheet.paste(shown.resize((RECIPE_CELL,) * 2), (left, 24 + row * (RECIPE_CELL + 4)))
    sheet.save(IMAGES / "recipes.jpg", quality=88)


def segmentation():
    """Print how scratches and each fill change a count of coins and the finest frequencies."""
    image = data.coins()
    mask = np.zeros((303, 384), bool)
    for start, end in ((20, 110), (140, 60), (205, 185), (290, 240)):
        mask[draw.line(start, 0, end, 383)] = True
    mask = ndi.binary_dilation(mask, iterations=2)

    def segment(picture):
        flat = picture - ndi.gaussian_filter(ndi.grey_opening(picture * 1.0, 75), 10)
        smooth = ndi.gaussian_filter(flat, 1)
        labels = measure.label(ndi.binary_fill_holes(smooth > filters.threshold_otsu(smooth)))
        return np.where(np.bincount(labels.ravel())[labels] >= 150, labels, 0)

    def fine_power(picture):
        radius = np.hypot(*np.meshgrid(*map(np.fft.fftfreq, picture.shape), indexing="ij"))
        return np.square(np.abs(np.fft.fft2(picture)))[radius > 0.25].sum()

    versions = {"undamaged": image, "scratched": damaged(image, mask)}
    versions |= {name: inpaint(image, mask, name) for name in ("smooth", "kriging", "texto")}
    real = segment(image) > 0
    print("| image | objects | overlap | fine power | error |")
    for name, picture in versions.items():
        found = segment(picture)
        overlap = (real & (found > 0)).sum() / (real | (found > 0)).sum()
        power = fine_power(picture) / fine_power(image)
        error = metrics.l1(picture, image, mask)
        print(
            f"| {name} | {len(np.unique(found)) - 1} | {overlap:.3f} | {power:.2f} | {error:.1f} |"
        )


if __name__ == "__main__":
    use_vgg16()
    makers = (methods, stages, structure, cnn_texture, neural_patch, style_aware, stacks)
    for maker in (*makers, translucent, recipes, segmentation):
        if not sys.argv[1:] or maker.__name__ in sys.argv[1:]:
            maker()
