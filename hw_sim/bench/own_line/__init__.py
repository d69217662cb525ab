"""A world on the user's own map, zones and balise table.

The files are parsed by the daemon's readers, so that both accept the same. The route and the truth
along it are worked out here, and owe nothing to the daemon's walk or its look-up of zones.
"""
