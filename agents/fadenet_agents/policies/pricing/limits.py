"""Bounds on the work of `pricing`, and margins against what it cannot measure."""

from fadenet_agents.policies.pricing.constants import SMOOTHING
from fadenet_agents.toolkit.link_quality import SURVEY_FRAMES

PASSES = 3
"""A node joins in its first step, and revises in the later ones, if the frame has room."""
MOST_OFFERS = 10
"""The links that a node weighs in a frame, and twice that many next hops for a destination."""
STRETCH = 1.5
"""Routes are kept up to this many times as long as the shortest, which keeps the work local."""
ROUTE_LIFETIME_FRAMES = 6 * SURVEY_FRAMES
"""A route is given up when it has brought no news of its destination for so long."""
MOST_SAVED_FRAMES = 64
"""A light flow saves its budget for so long. A greedy one that is served less often is light."""
QUICK_SMOOTHING = 4 * SMOOTHING
"""For means of what changes in steps: the next hop, the size of arrivals, a jammer."""
NEGLIGIBLE_SHARE = 0.05
"""Of λ, a toll that no longer holds a source back."""
FADE_MARGIN = 3.0
"""A power that is averaged over a tone's fades seldom strays by more than this factor."""
MOST_EXCESS_BURSTS = 8.0
"""A longer queue steers no harder, so that an overload does not wind a toll up at once."""
