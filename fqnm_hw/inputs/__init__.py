"""All that reads a user's files: the spec itself, its data on the grid, its terrain and its series.

``loading`` gives a spec the ``held_files`` of one run, through which every reader takes its bytes.
"""
