"""Spec files: their schema, their presets, and the data files that they name."""
