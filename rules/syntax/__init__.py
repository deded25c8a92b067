"""From the text of a theory to its statements."""
