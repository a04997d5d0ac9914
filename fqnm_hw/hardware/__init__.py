"""What can be done with a spec's hardware: a module for each command."""
