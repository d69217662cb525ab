"""Text as people save it and read it. Every other part of `iwf` may use this."""
