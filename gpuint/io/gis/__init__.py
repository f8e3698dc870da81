"""Map files: line layers, OpenStreetMap and GMNS folders. Most need the extra ``gis``."""
