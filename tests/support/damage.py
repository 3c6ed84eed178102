"""Pictures with simulated damage and its mask: blots, beads, rings of ink, cracks and trails."""

import numpy as np
from scipy import ndimage as ndi
from skimage import data, draw, transform

PICTURES = ("brick", "camera", "cell", "coins", "grass", "gravel", "moon",
            "immunohistochemistry", "hubble_deep_field", "coffee", "rocket")  # fmt: skip


def smooth_noise(rng, shape, sigma):
    noise = ndi.gaussian_filter(rng.normal(size=shape), sigma)
    return noise / noise.std()


def picture(rng, side, name=None):
    """Return a part of a picture, (side, side, channels), from 0 to 1."""
    whole = np.atleast_3d(getattr(data, name or rng.choice(PICTURES))()) / 255
    whole = transform.rescale(whole, rng.uniform(0.6, 1.3), channel_axis=-1, order=1)
    whole = np.pad(whole, [(0, max(side - n, 0)) for n in whole.shape[:2]] + [(0, 0)], "symmetric")
    top, left = (rng.integers(n - side + 1) for n in whole.shape[:2])
    part = whole[top : top + side, left : left + side]
    return 0.5 + (part - part.mean()) * rng.uniform(0.3, 0.8)


def line(rng, side, half_width, length, jitter, bend, branches=0.0):
    mask = np.zeros((side, side), bool)
    start, angle = rng.uniform(0.3, 0.7, 2) * side, rng.uniform(0, 2 * np.pi)
    todo = [(start, angle + turn, length // 2, half_width) for turn in (0, np.pi)]
    while todo:
        place, angle, steps, width = todo.pop()
        drift, usual = 0, width
        for _ in range(steps):
            drift, angle = 0.85 * drift + rng.normal(0, jitter), angle + rng.normal(0, bend)
            place = place + np.array([np.sin(angle + drift), np.cos(angle + drift)])
            width = np.clip(width * np.exp(rng.normal(0, 2 * bend)), 0.6 * usual, 1.6 * usual)
            mask[draw.disk(place, max(width, 0.8), shape=mask.shape)] = True
            if steps > 60 and rng.random() < branches:
                todo.append((place, angle + rng.choice([-1, 1]), steps // 3, 0.7 * width))
    return mask


def blot(rng, side, radius):
    y, x = np.indices((side, side)) - rng.uniform(0.25, 0.75, (2, 1, 1)) * side
    distance = np.hypot(y * rng.uniform(0.7, 1.4), x) / radius
    return distance + 0.12 * smooth_noise(rng, y.shape, min(radius / 2, 12)) < 1


def ring(rng, side):
    y, x = np.indices((side, side)) - rng.uniform(0.4, 0.6, (2, 1, 1)) * side
    distance = np.hypot(y, x) + 5 * smooth_noise(rng, y.shape, 25)
    return np.abs(distance - rng.uniform(0.2, 0.35) * side) < rng.uniform(3, 10)


def beads(rng, side, count, radius=4):
    mask = np.zeros((side, side), bool)
    cells = side // (6 * radius)
    for cell in rng.choice(cells**2, count, replace=False):
        centre = (np.array(divmod(cell, cells)) + rng.uniform(0.3, 0.7, 2)) * 6 * radius
        mask[draw.disk(centre, radius + 0.3, shape=mask.shape)] = True
    return mask


SHAPES = {
    "speck": lambda rng, side: blot(rng, side, rng.uniform(3, 9)),
    "blot": lambda rng, side: blot(rng, side, rng.uniform(10, side / 4.5)),
    "ring": ring,
    "crack": lambda rng, side: line(
        rng, side, rng.uniform(1, 2.5), int(rng.uniform(0.3, 1.5) * side), 0.3, 0.025, 0.004
    ),
    "fold": lambda rng, side: line(rng, side, rng.uniform(2, 12), 2 * side, 0.02, 0.012),
    "trail": lambda rng, side: line(rng, side, rng.uniform(1, 3), 2 * side, 0, 0),
}


def painted(rng, image, mask, is_bright=False, strength=0.6, variation=0.1, dome=0.0, softness=0.1):
    """Darken or brighten a picture under a mask, and return it with noise as uint8.

    The cover varies from place to place, and with a `dome` it thins towards the mask's edge.
    """
    depth = ndi.distance_transform_edt(mask)
    cover = mask * (1 - dome + dome * np.sqrt(depth / depth.max()))
    cover = ndi.gaussian_filter(cover, np.clip(softness * depth.max(), 0.6, 2.5))
    uneven = 1 + variation * smooth_noise(rng, mask.shape, rng.choice([1.5, 6, 20]))
    cover = (cover * strength * uneven).clip(0, 1)[..., None]
    tint = rng.uniform(0, 0.9, image.shape[-1])
    tint = tint - tint.min()
    damaged = (
        image + cover * (1 - tint / 2 - image) if is_bright else image * (1 - cover * (1 - tint))
    )
    noisy = damaged + rng.normal(0, rng.uniform(0.005, 0.03), image.shape)
    return (255 * noisy).clip(0, 255).astype("u1").squeeze()


def damaged(kind, seed, side=256):
    """Return a picture with damage of one kind among faint others, and that one's mask."""
    rng = np.random.default_rng([seed, list(SHAPES).index(kind)])
    image, mask = picture(rng, side), SHAPES[kind](rng, side)
    for _ in range(rng.integers(3)):
        other = SHAPES[rng.choice(["blot", "fold", "trail"])](rng, side)
        image = (
            image * (1 + rng.uniform(-0.2, 0.2) * ndi.gaussian_filter(1.0 * other, 1.5))[..., None]
        )
    image = image * (1 + 0.12 * smooth_noise(rng, mask.shape, 40))[..., None]
    look = rng.uniform((0.3, 0.03, -0.3, 0.05), (0.9, 0.35, 0.7, 0.3)).clip(0)
    return painted(rng, image, mask, rng.random() < 0.3, *look), mask


def planted(kind, seed=0, name="gravel", side=192, strength=0.7):
    """Return a quiet picture with plain damage, and its mask. `kind` may also be "beads"."""
    rng = np.random.default_rng(seed)
    image = np.atleast_3d(getattr(data, name)())[40 * seed :, 30 * seed :][:side, :side] / 255
    mask = beads(rng, side, 33) if kind == "beads" else SHAPES[kind](rng, side)
    return painted(rng, 0.6 + 0.3 * (image - image.mean()), mask, strength=strength), mask


def deepest(mask):
    depth = ndi.distance_transform_edt(np.pad(mask, 1))[1:-1, 1:-1]
    return tuple(map(int, np.unravel_index(depth.argmax(), depth.shape)))


def f1(found, wanted):
    """Return the F1 score, with 2 px of tolerance."""
    precision = ndi.maximum_filter(wanted, 5)[found].mean() if found.any() else 0
    recall = ndi.maximum_filter(found, 5)[wanted].mean()
    return 2 * precision * recall / max(precision + recall, 1e-9)
