"""How each kind of file becomes rows of text."""
