"""Designs: the units they divide, the sets they hold, and their record."""
