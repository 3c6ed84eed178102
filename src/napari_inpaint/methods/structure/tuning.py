"""The tuned numbers of `structure`, in the order of its steps.

Lengths are in pixels, and a sigma is the width of a Gaussian.
"""

# Which parts of a thin hole are broad

DEEP_RADIUS = 5
"""A pixel is deep if a disc of this radius fits in the hole, as along a stroke of 10 px."""
REACH = 10
"""A part takes in the pixels within this of deep ones. More takes in the scratches beside it."""
LEAST_DEEP_PIXELS = 30
"""With fewer a part is a speck, where kriging does as well as the network, and sooner."""
LEAST_DEEP_SHARE = 0.07
"""With less of it deep it is a scratch, of which the same holds."""
LONG_PIXELS = 2000
"""A part with more pixels is long, and so is slow to fill."""
LONG_DEEP_SHARE = 0.18
"""A long part must be 11 px wide. Below that the network gains little, for twice the time."""

# Their windows

LONGEST_TILE = 112
"""A part is cut into tiles no longer. Shorter ones are judged more locally, with more seams."""
OVERLAP = 2
"""Both tiles fill so far past a cut. More hides it better, and averages more of their grain."""
OVERLAP_SIGMA = 1.0
"""A tile's weight fades so at its edge."""
MARGIN = 14
"""At least this much of the surroundings is seen. More does not improve the fill."""
SIZE_STEP = 8
"""Windows are rounded up to multiples of this. More gives fuller batches of larger windows."""
LEAST_PATCHES = 60
"""A window with fewer that can be copied is left to kriging. Fewer would repeat themselves."""

# Whether the surroundings are plain

PLAIN_OCTAVES = (1.0, 2.5, 6.0)
"""The sigmas that part a fine, a middle and a coarse octave."""
TREND_MISFIT = 0.03
"""They are a ramp if a trend leaves this share of their contrast. More kriges faint detail too."""
NOISE_SLOPE = 0.3
"""They are noise if the coarser octaves are below this share of the finest. White noise has 0.2."""
NORMAL_OCTAVES = 2
"""They are a Gaussian field if so many octaves look normal. The coarsest is too small a sample."""
SKEW_SLACK = 0.15
"""The skewness that passes for normal. More kriges faint spots and lines too."""
KURTOSIS_SLACK = 0.35
"""The same for the excess kurtosis. Less takes more true Gaussian fields for structure."""

# Bright objects

RIM = 3
"""The depth of the known pixels that show what enters a hole. Deeper admits what passes by."""
RANGE_SLACK = 1.0
"""A value is foreign if it is so many times the rim's range outside it. Less clips real detail."""
HIGHEST_KNEE = 20.0
"""Compression sets in at so many interquartile ranges. Less bends usual pictures too."""
HIGH_RANGE = 100.0
"""In the same unit: beyond this range, the knee falls in proportion."""
LOWEST_KNEE = 2.0
"""But no lower than this, or it would bend the noise of the ground."""
NOISELESS_RANGE = 1e5
"""With a still greater range the ground is flat, so its interquartile range is no unit."""
NOISELESS_KNEE = 0.01
"""The knee is then this share of the range."""

# Votes

PATCH_RADIUS = 5
"""Of the round patches. Larger ones carry coarser texture, and are harder to match."""
PATCH_STEP = 4
"""The mean gap between the patches that cover the hole. Less averages more, and is slower."""
CANDIDATES = 700
"""Drawn at random from a window's patches. More cost time, and favour the flat ones."""
COMPARED_CHANNELS = 3
"""Patches are compared in so many of the first channels. More are slower."""
COMPARED_BLUR = 0.8
"""The sigma that takes off their finest detail, which a guess lacks. Less favours flat patches."""
COMPARED_STEP = 2
"""They are compared at pixels so far apart. It must divide the diameter, for half turns."""
COMPARED_SIGMA = 0.8 * PATCH_RADIUS
"""Of the weights in that comparison. Less matches a patch's middle, and ignores its edge."""
FORGIVEN_LEVEL = 0.5
"""The share of a patch's mean that is ignored. More finds like shapes at other brightnesses."""
VOTERS = 4
"""The nearest patches, which are averaged. More give a mean with less noise, and less detail."""
SPARE_VOTERS = 96
"""Grain comes from so many of the nearest. Fewer repeat sooner where the guess is flat."""
PASTED_SIGMA = 0.5 * PATCH_RADIUS
"""Of the weights with which votes are pasted. Wider mixes more of them, and shows their edges."""
DROPPED_SHADING = 0.5
"""The guess knows broad shades as well as the voters do, so this share of their say is dropped."""
SHADING_SIGMA = 1.5
"""Sets those shades apart. Less drops some of the sharpening too."""

# Grain

GRAIN_OCTAVES = (0.8, 1.6, 3.2)
"""The sigmas that part the octaves. The tuples below have a number for each."""
DOUBT_SIGMA = 1.7
"""The guess's variance, and what is set against it, are averaged so. Wider overlooks sure edges."""
SHARPENING = (0.5, 0.5, 0.3)
"""A median fades what it is unsure of. This is the most that is given back, over what it shows."""
SURROUNDINGS_SIGMA = 6.0
"""The known contrast is averaged so. Wider is steadier, and brings grain from further away."""
HOLE_SIGMA = 4.0
"""The fill's contrast is compared with it on this scale. Less evens out the grain's own variety."""
SCATTER_SHARE = (1.0, 0.7, 0.5)
"""Of the voters' scatter, where the guess lacks no contrast. More is grainier, and less exact."""
LEAST_SCATTER_ENERGY = 0.5
"""Of that share's energy, which is added even where the fill has too much contrast."""
MOST_SCATTER = 3.0
"""The largest gain on the scatter. More makes up for flat voters, and magnifies their quirks."""
DOUBT_SHARE = (0.9, 0.5, 0.35)
"""The largest addition over the guess's uncertainty. Less keeps sure edges cleaner."""
TAPER_SIGMA = 3.0
"""Texture fades where the guess's variance is below its mean on this scale."""
TAPER_POWER = 0.7
"""It fades with this power of that ratio. More hides the outline, and leaves a calm band in it."""
