"""Systems that the product does not have. Importing one makes it known to specs."""
