"""The tuned numbers of the correction. Lengths are in pixels."""

# Throughout

SIGNIFICANT = 2.5
"""Standard errors within which an estimate counts as zero."""
PLAINLY = 3.5
"""Standard errors beyond which it is beyond doubt."""
SMOOTHING = 3
"""The side of the mean filter that averages noise out of a local statistic."""
POSITIVE_SHARE = 0.9
"""Values are taken to be proportional to light if this share of them is above zero."""

# Patches

LEAST_KNOWN = 0.05
"""With fewer known pixels for each damaged one, nothing can be estimated."""
LEAST_MARGIN = 12
MARGIN_WIDTHS = 0.5
"""The network sees the larger of `LEAST_MARGIN` and so many widths around a mask."""
SAMPLED_FRAMES = 32
"""The most frames of a stack that are held, for medians."""
FEWEST_FRAMES = 4
"""With fewer, the network sees their mean."""
STACK_ROUNDS = 2
"""How often the network looks at a stack's views."""
LOW_QUANTILE = 0.15
"""Over the frames. It shows the ground under bright objects that move."""
STATIC_BLUR = 0.7
"""The width of the Gaussian that takes noise out of the gradients before their median."""
DARKEST = 0.02
"""The share of the mean that is added before a logarithm."""

# The network

STARTING_WIDTH = 32
"""The mask's width at the coarsest scale."""
OTHER_ZOOM = 1.4
"""The estimate at that scale is averaged with one at this multiple of it."""
SOFTEST_STEP = 0.3
"""Scales end once the thickness changes by less than this share from pixel to pixel."""
LARGEST_STEP = 2.3
"""The most that one scale is finer than the last."""
BATCHED_PIXELS = 1 << 16
"""Triples of channels are run together as long as they have so many pixels."""
TOUCHED = 0.1
"""The masked share from which a coarse pixel counts as masked."""
INHERITED_ERROR = 0.7
"""The share of a coarser scale's error that is added to the next one's, in quadrature."""
INHERITED_OPACITY = 0.7
"""The weight of a coarser scale in the logit of the opacity."""
FARTHEST_ZERO = 30
"""A zero that is farther from the values than so many times their range is moved to there."""
ERROR_FACTOR = 1.25
"""On the estimates' own errors. It is set so that intervals cover."""

# Refinement

DOUBTFUL = (0.4, 1)
"""A correction counts not at all, and fully, at these ratios to its error."""
RIM_SIDE = 5
"""The side of the mean filter over which the step at a mask's rim is measured."""
FADED = 2
"""The depth over which a correction fades there."""
MOST_RAISED = 3
"""The most that a gain grows by taking over a negative offset."""
LEVEL_WIDTHS = 0.1
"""The side over which the specimen's level is taken for that, over the mask's width."""
COLOURS = 400
"""The number of known pixels in the kernel density of colours."""
NEIGHBOUR = 3
"""Its kernel reaches to about a colour's neighbour of this rank."""
TINTED = 0.25
"""Damage counts fully as ink if its channels' absorbances differ by this much."""
THICK = 1.2
"""Or if one has this absorbance, which is also that of thick ink in a pixel."""
THIN = 0.05
"""Below about this absorbance, a pixel has no spectrum to move along."""
INK_ERROR = 0.4
"""The error across an ink's spectrum, as a share of that along it."""
TINT_ERROR = 0.6
"""The share of the error that is left once the tint is gone."""
INK_REACH = 3
"""Standard errors from any known colour, beyond which a colour is rare, or the ink's own."""
GHOST_ERROR = 4
"""A ghost has up to so many times the variance of the estimate's error."""
GHOST_SHARE = 0.1
"""It is at most about this share of the correction."""
RESTLESS = 4
"""No ghost is sought where the surroundings vary so many times as much as the error."""
CALM = 8
"""And over so many times the power that the surroundings have."""

# Hidden pixels

HIDDEN = 0.5
SURELY_HIDDEN = 0.85
"""The lower and upper thresholds on the probability of opacity, with hysteresis."""
BLACKENED = 5
"""The lower is enough where undoing the damage multiplies the level by this much."""
TEXTURE_SIDE = 5
"""The side of the mean filter over which texture is measured."""
DIMMED = 1.8
"""Damage is dark if undoing it multiplies the level by this much."""
DARKENED = 3.7
"""A blank core begins where the specimen or the ground around is so many times as bright."""
CALM_QUANTILE = 0.25
BLANK = 0.2
"""It has less than this share of that quantile of the surroundings' texture.

The ground is the same quantile of their levels.
"""
NEARLY_BLANK = 0.35
"""And goes on as far as there is less than this share of their median."""
OBJECT_WEIGHTS = (-0.2, 3.5, 1.15, 1.95, 1.85, 0.9)
"""For 1, each of `outlines.Cues`, and the network's logit. They are fitted to simulated damage."""
OPAQUE_QUANTILE = 0.6
"""Of the network's probabilities within an edge."""
DEEPEST_EDGE = 24
"""How far inside its mask a blot's edge is sought."""
SHORTEST_RIM = 30
"""A smaller blot is judged by the network alone."""
LEAST_CHROMA = 0.02
"""The least ratio of the second principal component of colours to the first."""
CLOSED_WIDTHS = 0.1
"""The radius with which hidden pixels are closed, over the mask's width."""
RIM = 2
RIM_WIDTHS = 0.04
"""They are then widened by the larger of `RIM` and so many widths."""
NOISIEST = 1.5
LEAST_LOST_GAIN = 4
"""A channel is lost at this gain, if its amplified noise is `NOISIEST` times its contrast."""
FAINTEST_CHANNEL = 0.04
"""And below this transmission in any case."""
PILED = 3
"""The highest value is a ceiling if it is so many times as common as the next."""

# Which masks are lines

WIDEST_LINE = 32
WIDEST_COLOURED_LINE = 16
"""In one channel, and in several. A wider one with colours is likelier to be ink."""
LEAST_ASPECT = 6
"""A line's length over its width."""
RAGGEDNESS = 1.5
STRAY_SHARE = 0.03
"""All but this share of its pixels lie in a band of `RAGGEDNESS` times its median width."""
MOST_LINES = 32
"""That may cross each other."""
TIGHTEST = 3
"""A mask of this width leaves its line no room for another slope."""
AS_SHARP = 0.97
AS_SHARP_IF_DRAWN_LEVEL = 0.65
"""A line is level if its profile then has this share of the power that it has at its best slope."""

# Statistics along a line

CONTROLS = 2
"""The number of intact bands on each side."""
WIDEST_CONTROLS = 72
"""The most that is read on each side for them."""
FLANK = 3
"""The most known rows on each side that are interpolated from."""
SHORTEST_WINDOW = 25
WINDOW_WIDTHS = 3
"""A running median is as long as the larger of `SHORTEST_WINDOW` and so many widths."""
OUTLYING = 5
"""Mean absolute deviations from that median, beyond which a pixel is an object."""
BINS_PER_PIXEL = 3
"""The resolution of an oblique line's profile."""
CONTRAST_LAG = 8
"""The distance along a row over which its contrast is measured."""
STRONGEST = 0.8
"""The quantile at which the weights of those contrasts are capped."""
LEAST_GAIN_ERROR = 0.01
"""Of the logarithm of a ratio of contrasts."""
MINOR_STEP = 0.15
"""A step of less than this share of the largest is the specimen's."""
SHARP_SHARE = 0.75
"""A line has sharp edges if its two largest steps are this share of all."""
FAINTEST = 0.08
"""A row with less transmission is dead."""
CONTINUOUS = 0.75
BROKEN = 0.45
"""Where rows usually correlate by `CONTINUOUS`, this share of the usual is an object's edge."""
FLICKERING = 2.5
LEAST_FLICKER = 0.03
"""An amplitude flickers if it scatters by this share of itself, and `FLICKERING` times as usual."""
OUTSHINING = 4
"""What is so many times as bright as a flickering trail is a star."""

# The hint that an opaque fill discards structure

INSPECTED_WIDTH = 48
"""A wider mask is subsampled, for speed."""
PLAIN_CHANGE = 0.3
"""A pixel is plainly damaged if undoing that changes it by this share of the contrast."""
SHOWN_SHARE = 0.2
SHOWN_RATIO = 2
"""Such pixels must be `SHOWN_SHARE` of the mask, and so many times the hidden ones."""
PLAIN_STRUCTURE = 1.05
"""And their contrast so many times their error."""
