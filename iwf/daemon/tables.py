"""Loads the balise table and the zones into a running daemon. A bad file leaves the old one in place."""

import gc
from pathlib import Path
from typing import Any

from iwf.config.balise_table import load_balise_table
from iwf.config.text import FileError
from iwf.daemon.core import Core
from iwf.daemon.health import faulty, well
from iwf.daemon.protocol import Health


class Tables:
    def __init__(self, core: Core, log: Any) -> None:
        self._core, self._log = core, log
        self.health: dict[str, Health] = {}
        self._loaded: set[str] = set()

    def load(self) -> None:
        config = self._core.config
        for name, wanted, load in (
            ("table", config.balise, self._load_table),
            ("zones", config.zones, self._load_zones),
        ):
            if wanted is None:
                continue
            try:
                detail = load()
            except FileError as error:
                kept = "kept the old one" if name in self._loaded else "running without it"
                self.health = self.health | {name: faulty("invalid", f"{kept}: {error.problems[0]}")}
                for problem in error.problems:
                    self._log.error("file_refused", file=name, action=kept, problem=problem)
            else:
                self._loaded.add(name)
                self.health = self.health | {name: well(detail)}
                self._log.info("file_loaded", file=name, detail=detail)
        gc.collect()
        gc.freeze()  # a later collection that walked a large table would stall a press

    def _load_table(self) -> str:
        assert self._core.config.balise
        table = load_balise_table(self._core.config.balise)
        with self._core.state() as state:
            assert state.balise
            old = state.balise.table  # so that it is freed after the lock is
            state.balise.retable(table)
        del old
        return f"{len(table)} balises listed"

    def _load_zones(self) -> str:
        from iwf.config.zones import load_zones  # shapely and numpy would double our memory

        assert self._core.config.zones
        zones = load_zones(Path(self._core.config.zones.file))
        with self._core.state() as state:
            state.zones = zones
        return f"{len(zones)} zones"
