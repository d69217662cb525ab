"""What must hold for any bytes at all. The property tests and the fuzzer both call these."""

import contextlib
import io
import itertools
import zipfile
from pathlib import Path
from types import SimpleNamespace

from drivers.balise.decoder import BaliseDecoder
from drivers.balise.telegram import TelegramError, decode_telegram
from drivers.gps.epochs import EpochDecoder
from drivers.gps.gpsd import GpsdDecoder
from drivers.inputs import Wiring
from drivers.link import LinkError
from drivers.modbus.session import ModbusSession
from drivers.radio.line.framer import LineFramer
from drivers.radio.syntax import at
from drivers.radio.syntax.grammar import edited, parse_line
from drivers.radio.syntax.screening import why_unsafe_at_start_up, without_secrets
from drivers.u3 import codec
from hw_sim.devices.balise import hdlc
from hw_sim.devices.gps import sentence
from iwf.coding import CodingError, decode_element, encode_element
from iwf.coding.tags import merge_elements
from iwf.config.schema import Config, Radio
from iwf.daemon.core import Core
from iwf.output.composing import element_hex
from iwf.state.train import TrainState
from iwf.tables.formats.rows import Column, Rows
from iwf.text.problems import FileError
from iwf.text.sources import Source

GOOD_RMC = b"$GNRMC,101500.00,A,4712.3456,N,00321.6543,E,54.0,87.5,140325,,,A*4F\r\n"
EXAMPLE = bytes.fromhex("7E190005064026214305F1060EB3DDDBD67DDDBC53654CFB928E5F")
GOOD_TELEGRAM = bytes.fromhex("900200452888FF".ljust(52, "F") + "C0")


def pieces(data, size):
    return [data[start : start + size] for start in range(0, len(data), size)]


def read_nmea(chunks):
    decoder, epochs = EpochDecoder(), []
    for chunk in chunks:
        epochs += decoder.feed(chunk, 0, 0)
        assert len(decoder.framer.held) <= 254
    return epochs + decoder.finish(), decoder.framer.sentences, decoder.framer.bad_checksums


def nmea(data, size=7):
    # A fuzzer cannot find checksums, so each line is also sent with a good one.
    stream = data + b"".join(sentence(line.decode("ascii", "ignore") or " ") for line in data.split(b"\n"))
    whole = read_nmea([stream])
    assert read_nmea(pieces(stream, size)) == whole
    state = TrainState(Config(), 0)
    for epoch in whole[0]:
        state.apply(epoch)
        element_hex("", state.snapshot(0).location)
    after = read_nmea([stream, GOOD_RMC.replace(b"101500", b"101005"), GOOD_RMC])[0]
    assert after[-1].utc_s == 36_900


def read_balises(framing, chunks):
    decoder, passages = BaliseDecoder(framing), []
    for chunk in chunks:
        passages += decoder.feed(chunk, 0)
        assert len(decoder.splitter.held) <= 400
    # Damaged frames in a row are reported once for each chunk, so how often is not compared.
    distinct = [passage for passage, _ in itertools.groupby(passages)]
    return distinct, decoder.good_frames, decoder.bad_frames


def balise(data, size=7):
    padded = data.ljust(27, b"\xff")[:27]
    with contextlib.suppress(TelegramError):
        decode_telegram(data.ljust(104, b"\xff")[:104])
    for framing, extra, good in (
        ("hdlc", hdlc(padded), hdlc(GOOD_TELEGRAM)),
        ("hex", b"\n" + padded.hex().encode(), b"\n" + GOOD_TELEGRAM.hex().encode() + b"\n"),
        ("tag", b"", b"\nE004\n"),
    ):
        stream = data + extra + good[:1]
        whole = read_balises(framing, [stream])
        assert read_balises(framing, pieces(stream, size)) == whole
        assert read_balises(framing, [stream, good])[1] == whole[1] + 1


def read_lines(chunks):
    framer, lines = LineFramer(), []
    for chunk in chunks:
        framer.feed(chunk)
        lines += iter(framer.take, None)
        assert len(framer.held) <= 2048
    return lines, framer.held


def radio(data, size=7):
    lines, held = read_lines([data])
    assert read_lines(pieces(data, size)) == (lines, held)
    assert b"".join(line.raw for line in lines) + held == data
    assert [line.text for line in read_lines([data, b"\r\nOK\r\n\r\nRING\r"])[0]][-1] == "RING"
    for text in (line.text for line in lines):
        at.is_result(text, True), at.parse_registration(text), at.parse_uus(text), at.parse_calls((text,))
        at.holds_radio(text), at.is_rejection(text), at.parse_activity(text), at.sim_wants((text,), text)
        if text.startswith("+CREG:"):
            at.reports_registration(text)


def command_line(data, size=7):
    """The grammar covers every character of a line, and merging elements gives one that can be sent."""
    line = edited("AT" + data.decode("latin-1"))
    parts, at_end = parse_line(line), 2
    for part in parts:
        assert (
            at_end <= part.start < part.end
            and max(line[at_end : part.start].replace(";", ""), default="") <= " "
        )
        at.parse_uus(",".join(part.values))
        at_end = part.end
    assert max(line[at_end:].replace(";", ""), default="") <= " "
    if dial := at.parse_dial(line):
        assert dial.head + dial.number + dial.tail == line
    if not why_unsafe_at_start_up(typed := "AT" + data.decode("latin-1"), 9600, "7E1"):
        assert at.parse_dial(line) is None and typed == line
    assert "98765" not in without_secrets(f"{line}+CPIN={line[:size]}98765".replace("\n", ""))
    merged = merge_elements(EXAMPLE, b"\x7e" + bytes([len(data[:32]) + 1, 0]) + data[:32])[0]
    assert len(merged) <= 35 and decode_element(merged).location == decode_element(EXAMPLE).location


def shared_line(data, size=7):
    """Whatever the radio and the equipment say, nothing raises, and a press is settled in its time."""
    now = 0.0
    core = Core(Config(radio=Radio("x", passthrough="pty:y")), lambda: now, lambda: 0)
    output, channel = core.output, core.output.radio.channel
    output.set_open(True)
    for count, piece in enumerate(data.split(b"\xff")[:40]):
        (output.passthrough.receive if count % 2 else channel.receive)(piece, now)
        if count == size % 8:
            core.press(core.compose("1200", 3, "socket", "", now))
        now += size / 500
        resets = output.radio.resets
        wake_at = output.step()
        if output.radio.resets != resets:  # the radio may have restarted, so one more step sets it up at once
            wake_at = output.step()
        assert wake_at > now
        now += 0.03
        output.step()
    now += 9
    output.step()
    assert not output.dialler.presses and not core.errors.take_tracebacks()


def u3(data, size=7):
    for reply in (data, codec.frame(size % 12, data[:58])):
        for read in (codec.serial_number, codec.io_setup, codec.clock_divisor):
            with contextlib.suppress(codec.ReplyError):
                read(reply)
        with contextlib.suppress(codec.ReplyError):
            assert len(codec.feedback_results(reply, 7)) == 7


def modbus(data, size=7):
    chunks, clock = (
        iter([data[start : start + size] for start in range(0, len(data), size)]),
        itertools.count(),
    )

    def read(timeout_s):
        if (chunk := next(chunks, b"")).startswith(b"\xff"):
            raise ConnectionError
        return chunk

    module = SimpleNamespace(write=lambda frame: None, read=read, reconnect=lambda: None)
    wiring = Wiring("single", ("input:2.0", "discrete:3"), ("coil:1",), True, ("input:0", "input:1"))
    session = ModbusSession(module, wiring, lambda: next(clock) * size**2 / 100_000)
    with contextlib.suppress(LinkError, ConnectionError):
        for count in range(12):
            poll = session.poll()
            assert not poll or (0 <= poll.count < 2**32 and 0 <= poll.active < 4)
            session.drive(count % 2)
            session.survey(), session.trouble()


def gpsd(data, size=7):
    decoder, state = GpsdDecoder(), TrainState(Config(), 0)
    for start in range(0, len(data), size):
        now = start / 100
        for epoch in decoder.feed(data[start : start + size], now, now) + decoder.idle(now + start % 2):
            state.apply(epoch)
            element_hex("", state.snapshot(epoch.at).location)


def workbook(data, size=7):
    """As the cells of a sheet, or as its styles. It is read, or refused in words."""
    cells, styles = (data, b"") if size % 4 else (b'<row><c s="0"><v>1</v></c></row>', data)
    header = b'<row><c t="str"><v>suffix</v></c></row>'
    parts = {
        "xl/workbook.xml": b'<w xmlns:r="r"><sheet name="a" r:id="1"/></w>',
        "xl/_rels/workbook.xml.rels": b'<r><Relationship Id="1" Type="/worksheet" Target="s.xml"/></r>',
        "xl/s.xml": b"<s>" + header + cells + b"</s>",
        "xl/styles.xml": b"<s>" + styles + b"</s>",
    }
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    with contextlib.suppress(FileError):
        rows = Rows(Source(Path("t.xlsx"), packed.getvalue()), {"suffix": Column(needed=True)})
        assert all(isinstance(row["suffix"], str) for _, row in rows)


def element(data, size=7):
    for candidate in (data, b"\x00\x06\x0e" + data[:14]):
        try:
            decoded = decode_element(candidate)
        except CodingError as error:
            assert 1 <= error.octet <= len(candidate) + 1
            continue
        again = decode_element(encode_element(decoded))
        assert (again.functional_number, again.location) == (decoded.functional_number, decoded.location)


TARGETS = {
    target.__name__: target
    for target in (nmea, balise, radio, command_line, shared_line, u3, modbus, gpsd, workbook, element)
}
SEEDS = (
    GOOD_RMC,
    b"GPGGA,101500,4712.3456,N,00321.6543,E,1,09,0.9,54.0,M,47.0,M,,\nGPVTG,87.5,T,,M,54.0,N,100.0,K,A\n"
    b"GPGSA,A,3,01,02,03,04,,,,,,,,,1.6,0.9,1.3\nGPDTM,W84\n"
    b"GNGNS,101501,4712.3,N,00321.6,E,AN,12,1.0,9,4,,\n"
    b"GPGLL,4712.3456,N,00321.6543,E,101502,A,A",
    GOOD_TELEGRAM,
    b'\r\n+CLCC: 1,0,2,0,0,"1200",129\r\n+CREG: 2,1,"0A1B","00C3"\r\n'
    b'+CUUS1: 0,0,1,"000500"\r\nATD*753#1200;\r',
    EXAMPLE,
    b'E0&FS0=1+CUUS1=1,1,1,"0005064029214305F10C0101";+CBST=71,0,1;D*17*753#1200;',
    b"\xff\xff\r\nOK\r\n\xff\xff0\r\xffAT+CMGS=1\r\xff\r\nOK\r\n\xff\xff\r\n> "
    b"\xffOK\x1a\xff\r\n+CMT: 1\r\nOK\r\n"
    b'\xffAT+CUUS1=0,0,1,"000500";D*751#1500\r\xff\r\nOK\r\n\xff\xff\r\nCONNECT\r\n'
    b"\xff+++\xff\r\nNO CARRIER\r\n",
    bytes.fromhex(
        "0001 0000 0004 01 02 01 01  0002 0000 0009 01 04 06 000100020001  0003 0000 0003 01 85 02"
    ),
    b'{"class":"DEVICE","path":"a","driver":"u-blox"}\n{"class":"SKY","device":"a","uSat":9,"hdop":1}\n'
    b'{"class":"TPV","device":"a","mode":3,"time":"2026-03-14T10:00:03.000Z","lat":52.2,"lon":-1.2,'
    b'"altMSL":90,"geoidSep":47,"speed":10,"track":70}\n',
    b'<row r="2"><c r="A2" s="0"><f t="array" ref="A2:B3">1</f><v>7</v></c><c t="s"><v>0</v></c></row>'
    b'<mergeCell ref="A2:A3"/><numFmts><n numFmtId="9" formatCode="0E+0"/></numFmts>'
    b'<cellXfs><x numFmtId="9"/></cellXfs>',
    bytes.fromhex("f5f80500f205000000f8fffffff0fe0f"),
)
