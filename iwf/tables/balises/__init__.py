"""The balise table: which suffix each group or transponder gives."""
