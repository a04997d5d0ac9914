"""Example specs, shipped as commented TOML."""
