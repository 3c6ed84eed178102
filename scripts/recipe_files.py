"""Write the files that the recipes of docs/recipes.md are tried on.

python scripts/recipe_files.py FOLDER. The pictures are scikit-image's, and the damage is simulated.
Each maker writes its files into a folder, and returns the undamaged pixels.
"""

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import mrcfile
import numpy as np
import tifffile
from scipy import ndimage as ndi
from skimage import data, draw

from napari_inpaint import masks


def dust_in_a_time_lapse(folder):
    """Vessels of a retina drift under out-of-focus specks that stay in place."""
    rng = np.random.default_rng(0)
    scene = data.retina()[400:720, 150:470, 1].astype(float)
    frames = [ndi.shift(scene, (1.5 * t, -2.2 * t))[40:264, 24:248] for t in range(12)]
    light = 40 * np.array(frames)
    dust = np.zeros(light.shape[1:], bool)
    for centre, radius in (((60, 70), 7), ((118, 150), 9), ((170, 60), 5), ((75, 175), 4)):
        dust[draw.disk(centre, radius)] = True
    shadow = 1 - 0.7 * ndi.gaussian_filter(1.0 * dust, 1.5)
    truth = rng.poisson(light)
    movie = np.round(truth * shadow).astype("u2")
    tifffile.imwrite(folder / "movie.tif", movie, imagej=True, metadata={"axes": "TYX"})
    tifffile.imwrite(folder / "dust.tif", (shadow < 0.99).astype("u1"))
    return truth


def hot_pixels_over_a_folder(folder):
    """Three exposures of the Hubble deep field, from a camera with 150 hot pixels."""
    rng = np.random.default_rng(0)
    sky = 200 + 12 * ndi.gaussian_filter(data.hubble_deep_field()[..., 1].astype(float), 1.2)
    truth = rng.poisson([sky[top : top + 160, 380:540] for top in (60, 300, 540)])
    is_hot = rng.permutation(160 * 160).reshape(160, 160) < 150
    (folder / "frames").mkdir()
    for number, frame in enumerate(truth, 1):
        hot = frame + is_hot * rng.uniform(1500, 6000, frame.shape)
        tifffile.imwrite(folder / "frames" / f"{number}.tif", hot.astype("u2"))
    return truth


def fold_in_a_section(folder):
    """A stained section, with a band in which the tissue lies three layers deep."""
    truth = data.immunohistochemistry()[20:276, :256]
    rows, columns = np.indices(truth.shape[:2])
    middle = 60 + 0.55 * columns + 14 * np.sin(columns / 40)
    fold = np.abs(rows - middle) < 9 * np.sqrt(np.sin(np.pi * (columns - 20).clip(0, 216) / 216))
    layers = np.prod([np.roll(truth / 255, shift, 0) for shift in (-5, 0, 5)], 0)
    section = np.where(fold[..., None], 255 * layers, truth).astype("u1")
    tifffile.imwrite(folder / "section.tif", section, photometric="rgb")
    tifffile.imwrite(folder / "fold.tif", fold.astype("u1"))
    return truth


def fiducials_in_a_tilt_series(folder):
    """A thin specimen, for which a section stands in, at seven tilts under six gold beads."""
    rng = np.random.default_rng(0)
    specimen = data.immunohistochemistry()[:224, :, 0].astype(float)
    beads = np.array([(40, -70), (55, 30), (110, -20), (130, 75), (180, -60), (185, 15)])
    rows, columns = np.indices((224, 224))
    truth = []
    tilts = []
    for angle in np.radians(np.linspace(-45, 45, 7)):
        view = ndi.map_coordinates(specimen, [rows, 256 + (columns - 112) / np.cos(angle)])
        truth.append(rng.poisson(0.6 * view + 40))
        gold = np.zeros(view.shape)
        for row, offset in beads:
            column = 112 + offset * np.cos(angle)
            gold[draw.disk((row, column), 6)] = 1
        tilts.append(truth[-1] * (1 - 0.85 * gold))
    with mrcfile.new(folder / "tilts.mrc", np.array(tilts, "f4")) as file:
        file.voxel_size = 4.2
    marks = masks.select(tilts[3], beads[:3] + np.array([0, 112]), model="filters")
    masks.learn([tilts[3]], [marks], model="filters").save(folder / "beads.npz")
    return np.array(truth)


def whole_slide(folder):
    """A tiled pyramid of the section, mirrored to 1536 px, with an outlined blot of ink."""
    truth = np.pad(data.immunohistochemistry(), [(512, 512), (512, 512), (0, 0)], "symmetric")
    angles = np.linspace(0, 2 * np.pi, 40)
    blot = (36 + 6 * np.sin(3 * angles)) * np.array([np.sin(angles), np.cos(angles)])
    centre = np.array([[880], [850]])
    slide = truth.copy()
    ink = draw.polygon(*centre + blot)
    slide[ink] = slide[ink] * [0.1, 0.35, 0.25]
    layout = {"tile": (256, 256), "photometric": "rgb", "compression": "zlib"}
    with tifffile.TiffWriter(folder / "slide.ome.tif") as tiff:
        tiff.write(slide, subifds=2, **layout)
        for step in (2, 4):
            tiff.write(slide[::step, ::step], subfiletype=1, **layout)
    outline = {"type": "Polygon", "coordinates": [(centre + 1.1 * blot).T[:, ::-1].tolist()]}
    marks = {"type": "FeatureCollection", "features": [{"type": "Feature", "geometry": outline}]}
    (folder / "marks.geojson").write_text(json.dumps(marks), encoding="utf-8")
    return truth


class Recipe(NamedTuple):
    title: str
    """Its heading in docs/recipes.md."""
    make: Callable[[Path], np.ndarray]
    damaged: str
    repaired: str


RECIPES = [
    Recipe("Dust in a time-lapse", dust_in_a_time_lapse, "movie.tif", "movie-repaired.tif"),
    Recipe("Hot pixels over a folder", hot_pixels_over_a_folder, "frames", "frames-repaired"),
    Recipe("A fold in a section", fold_in_a_section, "section.tif", "section-repaired.tif"),
    Recipe("Fiducials in a tilt series", fiducials_in_a_tilt_series, "tilts.mrc", "erased.mrc"),
    Recipe("A whole-slide image", whole_slide, "slide.ome.tif", "slide-repaired.ome.tif"),
]


def pixels_of(path):
    if path.is_dir():
        return np.array([tifffile.imread(file) for file in sorted(path.glob("*.tif"))])
    return mrcfile.read(path) if path.suffix == ".mrc" else tifffile.imread(path)


def commands_of(recipe):
    """Return the arguments of each command that the manual gives for a recipe."""
    page = Path(__file__).parent.parent / "docs" / "recipes.md"
    section = page.read_text(encoding="utf-8").split(f"## {recipe.title}\n")[1].split("\n## ")[0]
    lines = [line for line in section.splitlines() if line.startswith("napari-inpaint ")]
    return [line.split()[1:] for line in lines]


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    Path(sys.argv[1]).mkdir(parents=True)
    for recipe in RECIPES:
        recipe.make(Path(sys.argv[1]))
