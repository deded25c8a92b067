"""What happens to a bucket between two shuffles. Nothing here knows of Beam."""
