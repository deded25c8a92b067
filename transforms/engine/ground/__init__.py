"""The proof conditions of a variable-free program, as a circuit that settles in linear time."""
