"""Networks from OpenStreetMap. It needs the extra ``gis``."""
