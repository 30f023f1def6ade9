"""Files that hold a raster."""
