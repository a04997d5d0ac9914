"""The fqnm command."""
