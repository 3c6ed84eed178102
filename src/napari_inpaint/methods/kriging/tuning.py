"""The tuned numbers of `kriging`, in the order of its steps.

Lengths are in pixels, and a sigma is the width of a Gaussian. A divisor divides the hole's width,
unless it says otherwise. Dictionaries go by the number of axes. The paper's preset has its own
numbers in `paper`, and shares only those of the crop and of solving.
"""

from typing import NamedTuple

# The crop

THIN_MARGIN = {2: 32, 3: 14}
"""The surroundings of a thin hole. With less, the tiles' windows would pass the crop's edge."""
MARGIN_DIVISOR = 2
"""Gives the surroundings of a wide hole. More of them give a steadier model, and larger FFTs."""
ADDED_MARGIN = {2: 16, 3: 7}
"""Pixels that are added to those surroundings."""
LEAST_WIDE_MARGIN = {2: 48, 3: 21}
"""The least that they may be."""

# Compressing a very high range

HIGH_RANGE = 300
"""A crop is compressed if it peaks at so many times its noise. Less also bends usual pictures."""
NOISE_ROW_STEP = 3
"""The noise is measured in one row of so many. More is quicker, and less exact."""
KNEE = 5
"""Compression sets in at so many times the noise. Less tames stars more, and bends the noise."""
STEEP_RIM = 10
"""A shared rim is compressed if its range is so many times that of its faintest quarter."""
HEADROOM = 1.0
"""How far a fill may pass the brightest known pixel on the compressed scale: 1 is a factor e."""
PEAK_HEIGHT = 2.5
"""On the compressed scale. What is higher is bridged smoothly. Less smooths fainter objects too."""
BRIDGED_DEPTH = 2
"""A peak is bridged up to so far from a known pixel. More invents more of its top."""
BRIDGE_MARGIN = 4
"""The known pixels around such a gap that the bridge is fitted to. More are slower."""

# A wide hole: one texture or two

LEAST_WIDTH = 8
"""A narrower hole is modelled as if it were this wide, or it would see too short a reach."""
TEXTURE_DIVISOR = 12
"""Gives the sigma over which texture is described. Wider is steadier, and blurs the boundary."""
TEXTURE_SIGMAS = (3, 8)
"""The range of that sigma."""
TEXTURE_LAGS = (1, 3)
"""Differences over these lags describe a texture. The last also gives the unit of brightness."""
TEXTURE_FLOOR = 1e-3
"""Of the mean energy, added before the logarithm. Less tells calm places apart more."""
BRIGHTNESS_SIGMA_DIVISOR = 4
"""The sigma over this averages brightness, in coarse pixels. More keeps its edges sharper."""
BRIGHTNESS_UNIT = 2
"""Brightness counts in so many times the usual difference. More leaves the split to texture."""
CLASSED_SIGMAS = 3
"""The classes are found within so many sigmas of the hole. More finds textures that pass it by."""
TWO_MEANS_STEPS = 6
"""Steps of k-means. More let the classes settle further."""
LEAST_SEPARATION = 4.5
"""Of the classes, in standard deviations. Cutting a uniform distribution in two gives 3.5."""
LEAST_CONTRAST = 0.7
"""The distance of their descriptors. Less also splits textures that look alike."""
LEAST_SHARE = 0.15
"""Of the pixels, for the smaller class. Less takes a single object for a texture."""
COHESION_DIVISOR = 10
"""Gives the sigma of a pixel's wider neighbourhood, in coarse pixels. Wider asks larger regions."""
LEAST_COHESION = 0.9
"""The share of pixels that agree with that neighbourhood. A check pattern has less."""
BOUNDARY_SWEEPS = 12
"""Of the membrane that carries the classes into the hole. More give a smoother boundary."""
STEEPNESS_DIVISOR = 6
"""Gives the factor that steepens that membrane. Steeper mixes the textures in a narrower band."""
LEAST_STEEPNESS = 2
"""The least that factor may be."""

# A wide hole: its model

DISTANCE_GRID = 32
"""Distances are measured where the hole is about so many pixels wide. More is slower."""
NEARNESS_DIVISOR = 2
"""Gives the sigma of the weights around the hole. Wider is steadier, and less local."""
ADDED_NEARNESS = 4
"""Pixels that are added to that sigma."""
CROP_TAPER_SIGMA = 4.0
"""The weights fade so at the crop's edge. Wider leaks less power, and uses fewer pixels."""
LEAST_CROP_TAPER = 0.02
"""The square of this is left at the edge, for a hole that has no other surroundings."""
SOURCE_TAPER_SIGMA = 2.0
"""The same fade at the edge of a distant `source`."""
REACH_WIDTHS = 0.6
"""The covariance fades over this share of the width. More keeps finer peaks, and chance ones."""
OBJECT_SIGMAS = (2.0, 8.0)
"""The sizes of unusual objects that lose weight, besides sharp detail. Each costs two blurs."""

# A thin hole: its tiles

TILE_SIDE = {2: 16, 3: 8}
"""Larger tiles need fewer models, and follow a changing texture less."""
TILE_OVERLAP = {2: 2, 3: 1}
"""A tile fills so far past its edge. More hides the seams better, and enlarges its system."""
WINDOW_SIDE = {2: 40, 3: 24}
"""Of the window that a tile's model is estimated in, which is also the grid of its FFTs."""
WINDOW_SIGMA = {2: 8.0, 3: 4.5}
"""Of the bell that weighs the window. Wider is steadier, and less local."""
TILE_REACH = {2: 8.0, 3: 5.0}
"""The lag over which the covariance fades. More keeps longer streaks, and chance ones."""
TILE_RIM_POINTS = {2: 280, 3: 400}
"""The most pixels that a tile is conditioned on. The time goes with the cube."""
LEAST_EVIDENCE = 0.08
"""A tile learns elsewhere if less than this share of its window's weight is usable."""
DENSITY_DIVISOR = 2
"""`WINDOW_SIGMA` over this is the sigma in which the density of usable pixels is measured."""
RICH_DENSITY = 0.8
"""It goes to the nearest place with this share of the greatest density. More may be further."""
MODEL_ERROR = 1.05
"""A model from so few pixels is itself uncertain. This calibrates intervals on Gaussian fields."""

# Estimating a model

RESIDUAL_SWEEPS = 2
"""Of the membrane that stands in for unknown pixels. More leave less of a step at their edge."""
EDGE_WEIGHT = 1e-4
"""Of a Laplacian beside an unknown pixel, so that it counts only where there are no others."""
ENERGY_SIGMA = 2.5
"""The Laplacian's energy is averaged so. Wider overlooks small objects, and chance peaks too."""
OUTLIER_ENERGY = 2.0
"""Places with more than so many times the typical energy lose weight. Less gives calmer fills."""
OUTLIER_POWER = 1.5
"""Their weight falls with this power of the excess. Above 1, a brighter object adds less."""
HOLE_TAPER_SIGMA = 2.0
"""Weights fade so towards a wide hole. Wider leaks less power, and sees less of the rim."""
FINE_GAIN = 1
"""Where the Laplacian's gain is above this, only its estimate of the power is believed."""

# Solving

DIRECT_UNKNOWNS = 1700
"""Up to so many, a system is factored. That is exact, but its time goes with the cube."""
TOLERANCE = 0.03
"""The misfit left on the rim, over the model's own error of prediction. Less takes more steps."""
MOST_STEPS = 300
"""Conjugate gradients give up after so many, with a warning."""
NEIGHBOURS = 32
"""The preconditioner predicts a point from so many. More save steps, and cost the cube."""
NEIGHBOUR_VALUES = 96
"""With many channels it takes fewer, so that they hold no more than so many values."""
LEAST_NEIGHBOURS = 4
"""But no fewer than this."""

# The stage `uncertainty`

EXACT_UNKNOWNS = DIRECT_UNKNOWNS
"""With more, the variance is found from a part of the rim. That is quicker, and overstates it."""
EXACT_OPERATIONS = 2e10
"""The same if the exact variance would take more multiplications than this."""
VARIANCE_TILE = {2: 16, 3: 6}
"""The side of the tiles that share such a part. Smaller ones are nearer to it, and slower."""
NEAR_POINTS = 144
"""That part has so many of the nearest points. More give a closer bound, and cost the cube."""
FAR_POINTS = 48
"""And so many from all the rest, which tell of the hole's other sides."""

# Following the local roughness

GAIN_RANGE = (0.05, 20)
"""Of the local roughness over the model's. Wider follows extremes, and chance too."""
WIDE_ROUGHNESS_SIGMA = 6.0
"""Roughness is averaged so around a wide hole. Wider is steadier, and less local."""
WIDE_ROUGHNESS_FLOOR = 0.05
"""Of the mean roughness, added before the logarithm. Less lets a flat place calm more of a fill."""
WIDE_ROUGHNESS_POWER = 0.7
"""The innovation goes with this power of the roughness. At 0 it is stationary."""
TILE_ROUGHNESS_SIGMA = 3.0
"""Roughness is averaged so in a tile."""
TILE_ROUGHNESS_PRIOR = 0.02
"""The weight of the tile's mean in that average, which decides where little is known."""
TILE_ROUGHNESS_POWER = 0.4
"""The power in a tile. More follows the surroundings, and the chance in so few pixels."""
BRIGHTNESS_SIGMA = 1.0
"""Brightness is smoothed so before roughness is regressed on it. Less confuses it with noise."""
BRIGHTNESS_SHARE = 0.9
"""Of that slope, which is applied. At 0, noise does not grow with brightness."""
BRIGHTNESS_GAINS = (0.4, 2.5)
"""The range of the gain that this gives."""

# Shared models: the arrangements

SPECK_RADIUS = 3.2
"""A speck is conditioned on the pixels within this. More judge the models better, less locally."""
SHARED_RIM = 4
"""The rows or rings that a band or a blob is conditioned on, with the same trade."""
MOST_SHARED_RIM = 200
"""The most pixels of a blob's rim. The time of its stencil goes with the cube."""
RIM_THINNING = 0.3
"""A longer rim is ranked by distance times a random factor from this to 1. Less mixes its rings."""
BAND_STEP = 12
"""A band is filled in tiles so far apart. Further is quicker, and follows its texture less."""
BAND_OVERLAP = 4
"""They overlap by so much. More hides their seams better."""
BAND_BEYOND = 2
"""Their rims reach so far past their ends. More continues slanting lines better."""


# Shared models: the family


class Kernel(NamedTuple):
    """A Matérn covariance of unit variance."""

    smoothness: float
    """0.5 or 2.5."""
    along: float
    """The length along its direction."""
    across: float
    degrees: float
    """Its direction, where 0 is along a row."""


KERNELS = (
    *(Kernel(2.5, length, length, 0) for length in (2, 5, 12)),
    Kernel(0.5, 8, 8, 0),
    *(Kernel(2.5, 5, 1.3, degrees) for degrees in (0, 90)),
    *(Kernel(2.5, 12, 4, degrees) for degrees in (0, 45, 90, 135)),
)
"""Smooth, rough and oriented fields. More suit more textures, and each costs as much time."""
NUGGETS = (1e-4, 1e-3, 4e-3, 0.015, 0.06, 0.25, 1, 10)
"""The variances of the white noise that is added to each. More of them cost little."""
STAND_IN_POWER = 2
"""A rim's unknown pixel weighs the others by this power of 1 / distance². More is more local."""
PRIOR_FLOOR = 0.02
"""The prior that is spread evenly, beside the batch's own of 1. More lets a rim differ from it."""
SAMPLED_KERNELS = 2
"""Noise is shaped by so many of the likeliest kernels. Each needs a factorisation of its own."""
WIDEST_UNDAMPED = 4
"""In a wider band, the innovation's low frequencies are damped: they would pass for signal."""
DAMPING_SIGMA = 2.5
"""Sets those frequencies apart. Less damps some of the grain too."""
DAMPING = 0.7
"""The share of them that is taken out. More is calmer than the real texture."""

# Restraining a fill beside something very bright

NEAREST = 20
"""A pixel is held to so many known ones. More are steadier, and likelier to include the star."""
RESTRAINT_RIM = 4
"""They are looked for in so deep a rim."""
FLOOR_RANK = 2
"""The estimate is no lower than the one of this rank, from 0. More cuts dark ringing, and dips."""
OVERSHOOT = 1.5
"""How far it may lie above their median, over their greatest excess. Less flattens real peaks."""
FAINT_SCATTER = 0.7
"""The most that their scatter counts for, over the range of their faint side."""
SPREAD_LIMIT = 1.1
"""The largest spread, over that scatter. Less gives a calmer fill, and narrower intervals."""
SPREAD_LIMIT_PER_PIXEL = 0.05
"""It grows by this with each pixel from the rim, which then tells less."""
UNDERSHOOT = 0.7
"""Of the estimate's height above the faintest, which noise may take off. More digs darker pits."""
NOISE_ALLOWANCE = 0.5
"""Of the faint side's range, by which noise may pass either bound. Less clips real noise."""

# Calming a fill that a whole stack will follow

CALM_RING = 16
"""The depth of the surroundings that are compared. Deeper finds calmer places, further off."""
CALM_FILL_SIGMA = 2.0
"""Of the local mean that stands in for unknown pixels, so that their edge is not measured."""
CALM_SIGMAS = (2.5, 3.0, 4.0)
"""For each band, its energy is averaged so. Wider smears objects over the calm places."""
CALM_SHARE = 0.25
"""The quantile of that energy which counts as calm. Less gives calmer fills."""
CALM_ALLOWANCES = (1.4, 1.8, 3.0)
"""For each band of a Gaussian field, about its mean energy over that quantile. Less dulls those."""

# Following a ridge

RIDGE_CONTRAST = 4
"""A crop is searched if it reaches so many times further above its median than below."""
RIDGE_CELL = 4
"""Ridges are first looked for at one pixel of each cell of this side. More is quicker."""
RIDGE_WINDOW = 4
"""A ridge's direction is measured within so many pixels. More is steadier, and less local."""
RIDGE_SHARE = 0.03
"""It changes along itself by at most this share of the squared change across. More takes arcs."""
RIDGE_REACH = 8
"""It is followed so far on each side. More bridges longer holes, and curves less well."""
RIDGE_POINTS = 4
"""So many pixels on each side give its height. More have less noise, and follow a change less."""
RIDGE_EVIDENCE = 0.25
"""With less of that window known, it has no direction. Less follows chance."""
RIDGE_UNKNOWN = 0.03
"""A value between pixels is used if less of its weight is unknown."""
RIDGE_MISFIT = 0.3
"""The most spread about the fitted line, over its height above the darkest pixel."""
RIDGE_ERROR = 1.25
"""The uncertainty over the spread about the fitted line, which is from few pixels."""

# Sparse samples

SMOOTH_BEND = 0.5
"""Samples are smooth if their squared bends are under this share of their squared steps.

White noise has 3. More fits a second model to noisy samples too, which then do worse.
"""
