"""Which fix is the anchor: the evidence, and the choice that is made from it (§4.2.3h)."""
