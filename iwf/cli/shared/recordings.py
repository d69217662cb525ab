"""How a log of `iwf record` begins: a line with a mark, the format's version and the anchor as JSON."""

ANY_START = b"# iwf anchor "
START_MARK = ANY_START + b"2 "
