"""The self-contained web pages that `iwf explain`, `iwf check` and `iwf replay` write."""
