"""Shallow water as a law: its data, its sides, its levels, and what users see of it."""
