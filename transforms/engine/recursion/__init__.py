"""The fixpoint inside a bucket. Only a run with a recursion imports this, and so Numba."""
