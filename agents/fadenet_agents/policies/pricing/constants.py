"""The tuned constants of `pricing`. `benchmarks/sensitivity.py` moves each by 30%.

A burst is what a node's cheapest hop sends in one part of a frame.
"""

TARGET_FRAMES = 3.5
"""A relay steers its queue to so many frames of its own flow: its share of the delay."""
SHORT_FRAMES = 2.5
"""The same for a source, and for a queue in which other data waits behind a greedy flow's."""
RETRY_FRAMES = 1.6
"""Data has one try a frame, so a queue needs this many more for each try past its hop's second."""
LEAST_BURSTS = 2.5
"""A slow flow may queue this much, in half as many frames again, so as to fill what it takes."""
FIRST_TOLL = 3.0
"""In units of x U′(x). Too high a start costs a few frames, and too low a one fills the relays."""
PRESSURE_GAIN = 0.35
"""A toll is at once higher by this share for each target that its queue is too long…"""
LEVEL_GAIN = 0.02
"""…and its level takes that over, by this much a frame: a high price needs no long queue."""
SLACK_GAIN = 8.0
"""While a source's queue stays short, as at first or after an outage, its toll falls faster."""
BACKPRESSURE_GAIN = 0.07
"""A next hop that is a target fuller looks dearer by this share, or weak links are flooded."""
IDLE_DISCOUNT = 0.65
"""An idle relay asks this share of the going price of air, so that its routes get tried."""
STRETCH = 1.3
"""Routes are kept up to this many times as long as the shortest, which keeps the work local."""
SMOOTHING = 0.05
"""The weight of one frame in every running mean: long enough to span a queue's turns."""

LIGHT_SHARE = 0.125
"""A queue is light if its inflow needs no more than this share of a frame."""
CELL_COST = 0.1
"""Light data reserves one more cell if that gets this share more of it through."""
PATIENCE = 0.3
"""At its first step, a link leaves a part in which it gains less than this of the next claim."""
FORESIGHT = 0.5
"""A link expects this share of its receiver's usual interference, and of what its sender hears."""
LOUD_INR = 6.0
"""Louder rivals are for prices to keep off: a link that foresaw them would ask too little."""
PRICE_SCALE = 0.45
"""c ÷ the going price of air. More drowns the prices in noise, and less clips them at Pmax."""
STEPS = 13
"""The most steps of a frame on the air. Later ones would serve only the weakest claims."""
CALL_SYMBOLS = 256
"""The shortest mini-slot of a call. Small networks can afford longer ones, for weaker links."""
