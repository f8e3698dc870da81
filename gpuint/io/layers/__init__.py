"""Networks from layers of lines, and GMNS folders. Most need the extra ``gis``."""
