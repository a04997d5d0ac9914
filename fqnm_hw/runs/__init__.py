"""A run from its first step to its last, wherever the steps are taken.

``time_loop`` is the one loop. ``run`` is what it has found so far, ``observers`` and ``checkpoint``
watch it, and ``results`` turns it into a ``Result``.
"""
