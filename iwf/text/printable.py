"""Text that is safe to show."""


def printable(text: str) -> str:
    """Text from a file or a device must not be able to steer a terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
