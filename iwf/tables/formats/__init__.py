"""The file formats, as rows or features. Nothing here knows what they describe."""
