"""The ways to make a design, one a file."""
