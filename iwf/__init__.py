"""The eLDA interworking function. The public Python API is `iwf.coding`; all else is internal."""

__version__ = "0.4.0"
