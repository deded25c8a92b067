"""What run/bench does: make inputs, time the product and its peers in turns, and compare."""
