"""A field that comes on points of its own, such as a terrain.

``esri``, ``geotiff_raster`` and ``netcdf_raster`` read a file as a ``MapRaster``. ``projection``
tells its coordinate system, ``warping`` brings it into the grid's, and ``resampling`` sums it into
the grid's cells.
"""
