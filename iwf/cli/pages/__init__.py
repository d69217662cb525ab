"""The templates and drawings of which every web page is made."""
