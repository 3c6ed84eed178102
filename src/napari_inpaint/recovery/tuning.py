"""The tuned numbers of recovery, in the order of its steps.

A dictionary is by the number of a plane's axes. A lag is counted in planes along the stack. The
*ring* is the known pixels around a hole on which its witnesses are judged.
"""

# The ring

RING = {2: 16, 3: 6}
"""Its width in pixels. Wider gives steadier weights, that suit the hole less, and is slower."""
LASTING_RING = {2: 12, 3: 6}
"""The same for damage that is in every plane, where time counts for more."""
CHANNEL_RING = {2: 28, 3: 8}
"""The same where the witnesses are channels, which have nothing else to be judged on."""
OUTER_WEIGHT = 0.4
"""Of the ring's outer half, over its inner. Less is more local, and less steady."""
LEAST_RING = 12
"""With less weight than this around a hole, its plane counts as lost, and is interpolated."""

# The shift of each witness

REACH = {2: 48, 3: 12}
"""The shift, in pixels, that can be followed. More makes every crop larger."""
SEARCHED_SIDE = 128
"""Images are halved until the box is at most so many pixels long. More is finer, and slower."""
MOST_HALVINGS = 3
"""But only so often, and at least once. More is quicker for large boxes, and loses detail."""
GREY_WEIGHTS = (0.5, 1.5)
"""Of the first and the last channel, over their mean. If equal, classes add up to a constant."""
SEARCH_RINGS = 2
"""Shifts are matched on so many times `RING`. More is steadier, and follows local motion less."""
DETAIL = 3.0
"""Anything smoother, in halved pixels, is not matched. More lets illumination into the match."""
PADDING = 8
"""Halved pixels of zeros around the FFT. More wraps less round the edge, and is slower."""
OVERLAP_BELIEF = (0.15, 0.4)
"""A match on less of the ring than the first share is chance, and on more than the second whole."""
JUMP_COST = 0.02
"""The correlation that a shift must gain for each halved pixel from where it was expected.

More is fooled less by a lattice, and follows jitter less.
"""
DEAREST_JUMP = 0.25
"""The most that this comes to, so that a plain match is followed however far it is."""
SIGNIFICANT = 4.5
"""A peak counts if it is so many times the typical correlation. Less follows noise too."""
PLAIN_MATCH = 0.7
"""A correlation this high counts anyway, as on a lattice, where the typical one is high too."""
LEAST_JUMP = 1.5
"""A shift so many halved pixels from where it was expected must pass `JUMP_MISFIT` too."""
JUMP_MISFIT = 0.6
"""It may leave at most this share of the misfit that staying put does. More slides along edges."""
STAND_IN_SHARE = 1e-3
"""The weight in plain interpolation of the witnesses behind the nearest. More blurs change."""
CUT_AGREEMENT = 0.5
"""A lost plane lies at a cut only if one side correlates so well. Less finds cuts in noise."""
CUT_RATIO = 0.3
"""And the other side by less than this share of that. More takes quick change for a cut."""
WIDEST_CUT = 3
"""And the two sides are at most so many planes apart. More takes slow change for a cut."""
BLANK_RING = 0.3
"""Below this correlation a ring cannot tell what moves. More heeds the hole's inside more."""
CROSSING_DIVISOR = 4
"""What crosses a hole is matched within `RING` over this of it. Less lets the background in."""

# The choice of witnesses

MOST_PLANES = 8
"""The planes that one prediction combines. More average more noise away, and are slower."""
MOST_LASTING_PLANES = 4
"""The same for damage that is in every plane, where time counts for more."""
MOST_CHANNELS = 24
"""The other channels that it combines. More explain more, and fit the ring's chance too."""
SAMPLED_PIXELS = 128
"""Planes are chosen by so many of the hole's pixels. Fewer may miss a part of it."""
INVENTED_WORTH = 0.5
"""Of a pixel that was filled earlier, over a measured one. More prefers guides to far planes."""
SCORE_CEILING = 1.05
"""A plane's precision is 1 / (this - its correlation). Nearer 1, the match outweighs the lag."""
PRIOR_PRECISION = 0.1
"""Of a pixel that no plane shows yet. Less prefers uncovering pixels to seeing them again."""

# Local motion

RESAMPLED_GAP_SIGMA = 1.0
"""Witnesses are continued into their gaps by a Gaussian of so many pixels. More is less local."""
CELL = 4
"""A flow has one vector for so many pixels along each axis, at every scale. Less is slower."""
FLOW_STEPS = (1, 2, 2)
"""At full size, at half size, and at each smaller one. More follow further, and are slower."""
LASTING_FLOW_STEPS = (1, 2, 1)
"""The same for damage that is in every plane, where time counts for more."""
FLOW_SIGMA = 1.4
"""In cells: the Gaussian in which motion is taken as uniform. Less follows more, and noise too."""
CAUTION = 0.01
"""The stiffness of a step, over the misfit's variance. More trusts chance matches less."""
DAMPING = 1e-3
"""Further stiffness, over the gradients' energy. More slides less along an edge, and lags more."""
LEAST_STEP_GAIN = 0.01
"""A step that takes less than this share from the misfit is dropped. More misses faint motion."""
CHANCE_PIXELS = 6
"""It must also take the misfit of so many pixels, as fitting noise would. More is stiffer."""
LONGEST_STEP = 1.5
"""In pixels of its own scale. A longer one may leave the range in which the image is linear."""
DEFORMATION_GAIN = (0.15, 0.55)
"""Local motion is dropped below the first share of the misfit, and is whole above the second.

Between slices, things also appear and fade. With less, the flow smears them.
"""

# The place of a lost plane, and how uncertain any plane's is

PLACING_WITNESSES = 4
"""The nearest ones, to which a steady motion is fitted. Further ones are followed less well."""
STEADINESS_OF_TWO = 0.5
"""The share of their speed that is believed of two witnesses. More suits drift, and less jitter."""
WOBBLE_IN_HOLES = 0.5
"""The share of a deformation's variance that a ring does not tell. More widens the intervals."""
WOBBLE_DIVISOR = 4
"""`RING` over this is how far into a hole the ring tells it. More widens them near the rim."""

# Brightness and gaps

EXPOSURE_HALVINGS = 2
"""Contrasts are compared after so many halvings. More heeds noise less, and has fewer samples."""
PLANE_GAP_SIGMA = 3.0
"""What no plane shows is continued by a Gaussian of so many pixels. More reaches further in."""
CHANNEL_GAP_SIGMA = 2.0
"""The same for the gaps in another channel."""
GAP_WEIGHT = 0.1
"""The factor on a ring pixel for each witness that misses it. More learns from made-up pixels."""
MOST_GAPS = 4
"""It is applied at most so often, so that pixels which many miss still count alike."""

# The covariance

INDEPENDENT_PIXELS = (1.0, 12.0, 120.0)
"""For each band, the pixels that make one independent sample. More believes the ring less."""
MATCH_SHARE = 0.65
"""A plane is kept if it correlates by this share of the best pair. More drops noisy planes too."""
MATCH_SLACK = 0.15
"""It may fall short by this correlation, so that all pass on a ring of plain noise."""
RING_SHARE = 0.6
"""Of the covariance, beside the stationary model. More follows each plane's faults, and chance."""
INSIDE_MARGIN = 2
"""The model is fitted in the hole and so many pixels around it, where the plane itself shows."""
MODELLED_RING = 0.1
"""The ring's weight in that fit, over the hole's. More is steadier, and misses what only it has."""
GUESSED_CHANGE = (0.6, 0.25, 0.05)
"""The share of each band that changes over one lag, if none can tell. More widens the intervals."""
MEMORIES = (1.0, 2.0, 4.0, 10.0)
"""The lags over which parts of a specimen may change smoothly. Each adds a term to the fit."""
FIRST_CHANGE = 0.3
"""The first guess at each part's variance, over the least of the variogram."""
FIRST_OWN_NOISE = 0.03
"""The same for the noise that a plane has beyond the others'. More starts planes less alike."""
FIRST_COMMON_NOISE = 0.6
"""The same for the noise that all have. More leans to averaging, and less to interpolating."""
FITTING_STEPS = 40
"""More fit the variogram more closely, and fewer stay nearer those guesses."""
CUT_VARIANCE = 2
"""The factor on the structure's variance in a lost plane at a cut, which may show either scene."""

# Where the error is larger or smaller than usual

ENERGY_SIGMAS = (2.5, 3.5, 5.0)
"""For each band, the pixels over which squares are averaged. More is steadier, and less local."""
TRUSTED_MISFIT = 2
"""A plane has a full vote up to so many times the best one's misfit. More lets debris vote."""
BRIGHTNESS_SIGMA = 1.0
"""The brightness that noise follows is blurred over so many pixels. More misses small spots."""
BRIGHTNESS_RANGE = 3
"""It is followed for so many standard deviations. More extrapolates further."""
LEAST_EXPECTED_GAIN = 0.2
"""Dark places are expected to have at least this share of the usual variance."""
PRIOR_WEIGHT = 0.05
"""Of what the brightness predicts, beside what is measured there. More is steadier, and blinder."""
MOST_NOISE_GAIN = 1.7
"""Planes that differ by more, over what is typical, have changed. More draws change as noise."""
MOST_NOISE_OVER_MEAN = 3.0
"""The same over the mean variance. Less leaves bright spots short of their photon noise."""

# The prediction

MOST_PASSED = 0.85
"""The share of the error that may be the witnesses' own noise. More smooths calm places more."""
LEAST_USUAL_GAIN = 0.05
"""Wiener's usual gain is at least this. Less amplifies a band that is nearly all noise."""
MOST_KEPT = 1.3
"""Strong detail is restored to at most this times what the weights leave. More is noisier."""

# Which pixels count as recovered

LEAST_BY_PLANES = 0.25
"""The share of the structure that planes must explain. More leaves more holes to the method."""
LEAST_BY_CHANNELS = 0.5
"""The same for channels alone."""
LEAST_BY_GUIDES = 0.08
"""The same with a guide. With more, a method invents anew in each plane, which flickers."""
LEAST_NAMED_WEIGHT = 0.02
"""The record names a witness whose mean weight in the hole is so much, in some band."""

# The residual and the noise

SCALE_POWER = 0.25
"""The residual is divided by this power of its local variance.

At 0.5 all places would be alike, but the local variance is itself uncertain.
"""
CLEAR_SIGMA = 2.0
"""What resampling smooths away is measured where a Gaussian of so many pixels meets no gap."""
TAPER_SIGMA = 1.5
"""The ring's edges fade over so many pixels. More leaks less into its spectrum, and uses less."""
LEAST_TAPER = 0.02
"""They fade to this amplitude, so that a thin ring keeps some weight."""
RESIDUAL_REACH = 8.0
"""The lag, in pixels, up to which its covariance is believed. More carries it further in."""
SPECTRUM_FLOOR = 1e-3
"""White noise in its model, over its variance. More is better conditioned, and smooths less."""
SOLVING_STEPS = 4
"""Of conjugate gradients. More krige the residual more exactly, for four FFTs each."""
MODEL_ERROR = 1.04
"""The factor on the uncertainty for that of the weights. It is set so that intervals cover."""
CALM_SIGMA = 2.0
"""The witnesses' difference is averaged so, to find where a lost plane's noise shows alone."""
CALM_SHARE = 0.1
"""The quantile of that which counts as calm. Less gives whiter noise, from fewer pixels."""
ADDED_WHITE = 1.0
"""White noise in its spectrum, over the rest. More is finer than a detector's correlated noise."""
MOST_LOST_NOISE = 1.0
"""Its finest grain is at most so many times a witness's. More passes change off as noise."""
