"""The shallow water equations: a cell's fields, a face's transfers, friction and driven sides.

Each formula runs on arrays of floats and on fixed-point numbers alike.
"""
