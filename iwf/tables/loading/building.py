"""Builds a file's index in this process. The daemon and the commands have a child do it."""

from pathlib import Path

from iwf.config.schema import Balise
from iwf.tables.balises.index import BaliseTable
from iwf.tables.balises.reading import parse_balises
from iwf.tables.formats.foreign import refuse_foreign
from iwf.tables.formats.geojson import read_features
from iwf.tables.index import Index
from iwf.tables.loading.job import LIMITS_MIB, Job
from iwf.text.sources import read_source


def build(job: Job) -> Index:
    source = read_source(Path(job.path), LIMITS_MIB[job.kind])
    refuse_foreign(source)
    if job.balise:
        return parse_balises(source, job.balise)
    features = read_features(source)

    # Shapely is slow to import, and a refusal should be quick.
    from iwf.tables.tracks.reading import index_tracks
    from iwf.tables.zones.reading import index_zones

    return (index_zones if job.kind == "zones" else index_tracks)(source, features, job.fix)


def load_balise_table(settings: Balise) -> BaliseTable:
    table = parse_balises(read_source(Path(settings.table), LIMITS_MIB["table"]), settings)
    table.check()
    return table
