"""Finds NMEA sentences among noise. It restarts at every `$`, and needs no line ending."""

import re

_MAX_BODY = 250  # the standard says 76, but high-precision receivers exceed it
_BODY = rb"[\x20-\x23\x25-\x29\x2b-\x7e]"
_SENTENCE = re.compile(rb"\$(%s{5,%d})\*([0-9A-Fa-f]{2})" % (_BODY, _MAX_BODY))
_UNCHECKED = re.compile(rb"\$G[A-Z](?:RMC|GGA|GNS|GLL),%s{20,%d}[\r\n$]" % (_BODY, _MAX_BODY))
_WANTED = frozenset((b"RMC,", b"GGA,", b"GNS,", b"GLL,", b"VTG,", b"GSA,", b"DTM,"))
_PROPRIETARY = ord("P")  # $PGRMC is not an RMC
_GARMIN_DATUM = b"PGRMM,"


class SentenceFramer:
    def __init__(self) -> None:
        self.held = b""
        self.sentences = 0
        self.bad_checksums = 0
        self.noise_bytes = 0
        self.unchecked = 0  # reads that held whole sentences, but none with a checksum

    def feed(self, data: bytes) -> list[tuple[int, str]]:
        """The bodies of sound sentences that we use, each with the offset of its `$` in `data`.

        The offset is negative for a sentence that began in an earlier chunk.
        """
        buffer = self.held + data
        start = len(self.held)
        found = []
        end = 0
        framed = 0
        for match in _SENTENCE.finditer(buffer):
            body = match[1]
            end = match.end()
            framed += len(body) + 4
            self.sentences += 1
            if (body[2:6] in _WANTED and body[0] != _PROPRIETARY) or body.startswith(_GARMIN_DATUM):
                if _checksum(body) == int(match[2], 16):
                    found.append((match.start() - start, body.decode()))
                else:
                    self.bad_checksums += 1
        if not end and _UNCHECKED.search(buffer):
            self.unchecked += 1
        keep = buffer.rfind(b"$", max(end, len(buffer) - _MAX_BODY - 3))
        if keep < 0:
            keep = len(buffer)
        self.noise_bytes += keep - framed - buffer.count(b"\r", 0, keep) - buffer.count(b"\n", 0, keep)
        self.held = buffer[keep:]
        return found


def _checksum(body: bytes) -> int:
    total = 0
    for octet in body:
        total ^= octet
    return total
