"""`iwf test-radio`: the radio's part of the commissioning checklist, on a real port."""
