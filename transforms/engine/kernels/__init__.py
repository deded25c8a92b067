"""What each step of a plan does to one bucket. Nothing here knows of Beam.

In SQL, a relation's arguments are `a0`, `a1`, ..., its strengths `s0`, ... and its masks `m0`, ...
"""
