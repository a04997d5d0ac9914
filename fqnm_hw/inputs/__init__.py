"""All that reads a user's files: the spec itself, its fields on the grid, and its series.

``loading`` gives a spec the ``held_files`` of one run, through which every reader takes its bytes.
``fields`` puts a file on the grid: ``tables`` and ``rasters`` read it as points along each axis,
and ``shapes`` draws polygons and lines. ``series`` and ``dates`` read a file against time.
"""
