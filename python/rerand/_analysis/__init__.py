"""What a design tells: its diagnosis, its place among others, and its test."""
