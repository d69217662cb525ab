"""Every fault that the simulator can inject, and the schedule of those in one journey."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import msgspec
from msgspec.structs import replace


class Kind(NamedTuple):
    """`seconds` bounds its length in a random journey; None is a trait that lasts the whole journey."""

    meaning: str
    seconds: tuple[float, float] | None


KINDS = {
    "gps_unplugged": Kind("the port vanishes", (1, 20)),
    "gps_silent": Kind("no bytes", (1, 40)),
    "gps_noise": Kind("random bytes in and between sentences", (2, 20)),
    "gps_cut": Kind("pieces are missing from each burst", (2, 20)),
    "gps_frozen": Kind("one burst is repeated", (2, 40)),
    "gps_jump": Kind("the position is 1 to 130 km out, under a good checksum", (0.1, 1.8)),
    "gps_multipath": Kind("30 to 150 m out, with 4 or 5 satellites; put at tunnel mouths", (1, 4)),
    "gps_wrong_first_fix": Kind("the first fixes are 1 to 130 km out, and agree", (1, 6)),
    "gps_midnight": Kind("UTC passes midnight when it begins", (0, 0)),
    "gps_leap_second": Kind("UTC reads 23:59:60 when it begins", (0, 0)),
    "gps_wrong_date": Kind("the date is 1024 weeks early", (5, 100)),
    "gps_dead_reckoning": Kind("in a tunnel it estimates, where it would report no fix", None),
    "gps_flicker": Kind("in a tunnel it estimates, drifts, and says now and then that it is measuring", None),
    "gps_offset": Kind("the position leaps 60 to 480 m and stays there, with good geometry", (20, 183)),
    "gps_drift": Kind(
        "the position slides away at 3 to 10 m/s, with good geometry, then leaps back", (15, 60)
    ),
    "u3_unplugged": Kind("the link is lost, but a hub keeps it powered", (0.5, 15)),
    "u3_power_cycle": Kind("the link, the count and the set-up are lost", (0.5, 10)),
    "u3_bus_reset": Kind("a short loss of the link", (0.1, 0.4)),
    "u3_timeouts": Kind("a third of the commands get no reply", (1, 10)),
    "u3_stale_replies": Kind("a third of the replies come one command late", (1, 10)),
    "u3_short_replies": Kind("a third of the replies are cut", (1, 10)),
    "u3_damaged_replies": Kind("a third of the replies have a flipped bit", (1, 10)),
    "u3_quadrature_error": Kind("reading a timer gives error 66", (0.1, 8)),
    "u3_counter_wrap": Kind("the count starts just short of 2^31 or 2^32", None),
    "u3_write_keeps_count": Kind("a ConfigIO write does not zero the count", None),
    "u3_read_zeroes_count": Kind("a ConfigIO read zeroes the count", None),
    "u3_read_resets_timers": Kind("a ConfigIO read puts the timers back on the 4 MHz clock", None),
    "u3_disabled_reads_error": Kind("a disabled counter gives an error, not 0", None),
    "u3_disabled_reads_stale": Kind("a disabled counter gives a stale value, not 0", None),
    "u3_reset_zeroes_count": Kind("the count does not survive a lost link", None),
    "u3_counts_down": Kind("quadrature counts down going forward", None),
    "u3_loses_edges": Kind("the quadrature decoder loses 1 edge in 500", None),
    "u3_divided_clock": Kind("it powers up on a clock that takes Counter0 away", None),
    "u3_ignores_unknown": Kind("an unknown command gets no reply, not an error", None),
    "u3_keeps_unread_reply": Kind("an unread reply is queued, not overwritten", None),
    "u3_fourth_endpoint": Kind("its descriptors also list OUT 0x03", None),
    "modbus_unplugged": Kind("the link is dead: nothing is answered, and no connection is made", (0.5, 15)),
    "modbus_power_cycle": Kind("the same, and the count and the outputs are lost", (0.5, 10)),
    "modbus_connection_reset": Kind("the module drops the connection", (0.1, 0.4)),
    "modbus_timeouts": Kind("a third of the requests get no reply", (1, 10)),
    "modbus_late_replies": Kind("a third of the replies come one request late", (1, 10)),
    "modbus_cut_replies": Kind("a third of the replies are cut, and the rest comes with the next", (1, 10)),
    "modbus_foreign_replies": Kind(
        "a third of the replies are another unit's or request's, all ones", (1, 10)
    ),
    "modbus_count_refused": Kind("reading the count is refused with code 4", (0.1, 8)),
    "modbus_counter_wrap": Kind("the count starts just short of 2^32", None),
    "modbus_counts_down": Kind("quadrature counts down going forward", None),
    "modbus_16_bits": Kind("the counter has 16 bits", None),
    "modbus_gaps_refused": Kind("its map is a Moxa's, and reading between its parts is refused", None),
    "modbus_active_low": Kind("a pressed button reads 0", None),
    "modbus_writes_refused": Kind("writing a coil is refused", None),
    "wheel_dead": Kind("no pulses", (3, 60)),
    "wheel_slip": Kind("the wheel runs 5 m/s and 15% fast", (1, 5)),
    "wheel_slide": Kind("the wheel turns at a third of the speed", (1, 5)),
    "wheel_slow_slip": Kind("the wheel creeps up to 15% fast; put in tunnels", (20, 60)),
    "wheel_false_pulses": Kind("a burst of false pulses worth `size` metres (default 40)", (0.05, 0.3)),
    "button_bounce": Kind("contacts bounce for 15 ms as they close and 30 ms as they open", None),
    "button_stuck": Kind("the button `spare` is held down", (15, 60)),
    "button_pair": Kind("`urgent` goes down with `primary`", (5, 15)),
    "button_urgent": Kind("`urgent` is pressed; put just before or after another press", (0, 0)),
    "balise_unplugged": Kind("the port vanishes", (1, 20)),
    "balise_bad_fcs": Kind("frames are damaged", (5, 40)),
    "balise_missed": Kind("the first balise of each group is not read", (5, 60)),
    "balise_duplicates": Kind("each frame comes three times", (5, 60)),
    "balise_endless_frame": Kind("bytes come with no delimiter", (1, 10)),
    "radio_unplugged": Kind("the port vanishes", (1, 15)),
    "radio_silent": Kind("it ignores every command", (1, 15)),
    "radio_restart": Kind("it drops its calls and settings, and announces that it boots", (1, 6)),
    "radio_sim_busy": Kind("+CUUS1 and ATD give +CME ERROR: 14", (0.5, 8)),
    "radio_no_network": Kind("it is searching, and ATD gives NO CARRIER", (1, 20)),
    "radio_cuus1_refused": Kind("+CUUS1 gives ERROR", (3, 30)),
    "radio_cuus1_unanswered": Kind("+CUUS1 gets no reply", (3, 30)),
    "radio_late": Kind("a quarter of its replies come 0.2 to 2.5 s late, or `size` seconds for all", (3, 30)),
    "radio_busy": Kind("calls end in BUSY", (3, 20)),
    "radio_no_carrier": Kind("calls end in NO CARRIER", (3, 20)),
    "radio_other_call": Kind("other equipment has a call up, which pre-empts ours", (2, 20)),
    "radio_incoming_call": Kind("a call is ringing", (2, 10)),
    "radio_clcc_fails": Kind("+CLCC gives +CME ERROR: 100", (3, 30)),
    "radio_no_chld": Kind("it does not know +CHLD", None),
    "radio_dirty_lines": Kind("NULs and noise before replies, and NO CARRIER with no leading CR", None),
    "radio_odd_creg": Kind(
        "+CREG with zeros, spaces, no quotes, extra fields, and in the reply's form", None
    ),
    "radio_odd_clcc": Kind("+CLCC also lists entries with index 0 and state 6", None),
    "radio_dozes": Kind("after a second idle, it misses the next command", None),
    "radio_chatter": Kind("vendor lines land inside replies", None),
    "radio_group_call": Kind("a railway emergency call is up, which only +CALCC lists", (2, 20)),
    "radio_message": Kind("a message comes in whose text reads like the protocol", (0, 0)),
    "radio_left_online": Kind("it is online in a data call that nobody is using", (0, 0)),
    "radio_left_in_live_call": Kind("it is online in other equipment's data call, and data flows", (10, 30)),
    "radio_left_at_prompt": Kind("it waits for the text of a message", (0, 0)),
    "radio_packet_session": Kind("+CLCC also lists a packet session", None),
    "radio_bare_prompt": Kind("its prompt for a message has no space", None),
    "radio_numeric": Kind("it gives its results as numbers", None),
    "radio_connected_number": Kind("once a call is answered, +CLCC lists the controller's own number", None),
    "radio_bare_ring": Kind("a group call is announced by RING, and only +CALCC=0 lists it", None),
    "radio_bare_hex": Kind("it takes the element only without quotes", None),
    "equipment_fitted": Kind(
        "other equipment uses the radio through passthrough (simulated time only)", None
    ),
    "equipment_reads_message": Kind("it reads a message whose text reads like the protocol", (0, 0)),
    "equipment_lists_messages": Kind("it lists all such messages", (0, 0)),
    "equipment_sends_message": Kind("it sends one that reads like a dial", (0, 0)),
    "equipment_multiplexes": Kind("it asks for +CMUX", (0, 0)),
    "equipment_sets_and_dials": Kind("one line sets its number and another tag, and dials 1200", (0, 0)),
    "equipment_sets_then_dials": Kind("it does so in two lines, each with a second command", (0, 0)),
    "equipment_away": Kind("nobody has the passthrough's port open", (5, 30)),
    "host_rebooted": Kind("it starts with a fix saved a minute before a reboot (simulated time only)", None),
    "host_killed": Kind("kill -9; it is started again when the fault ends", (0.5, 8)),
    "host_killed_in_call": Kind("kill -9 between the next +CUUS1 with a position and its clean-up", (0.5, 3)),
    "host_frozen": Kind("the whole process stops, then runs on", (0.5, 6)),
    "host_gps_thread_hangs": Kind("the GPS thread stops (simulated time only)", (2, 30)),
    "host_clock_step": Kind("the wall clock is a year out (simulated time only)", (5, 100)),
    "host_disk_full": Kind("writes fail with no space", (10, 120)),
    "host_disk_read_only": Kind("files cannot be opened for writing", (10, 120)),
    "host_disk_stalled": Kind("writes do not return", (10, 120)),
    "host_log_blocked": Kind("nobody reads the log pipe (real time only)", (10, 120)),
}
# Errors that the daemon's checks cannot see, or see badly. Only `iwf-bench positions` draws them.
HARD_TO_SEE = {
    "gps_offset_in_outage": Kind("an offset that begins while there is no fix", (20, 183)),
    "gps_offset_before_proof": Kind("an offset that begins within 20 s of the first fix", (20, 183)),
    "gps_offset_unsaved": Kind("an offset that begins just before a kill, with the disk full", (20, 183)),
    "gps_offset_after_outage": Kind("an offset within 10 s of estimated fixes, or of poor ones", (20, 183)),
    "gps_long_offset": Kind("an offset that lasts over 200 s", (210, 400)),
    "gps_slow_drift": Kind("the position slides sideways at under 1 m/s, then leaps back", (80, 240)),
    "gps_shared_drift": Kind("it slides sideways at 2 to 6 m/s, and the velocity agrees", (20, 80)),
    "gps_drift_like_lag": Kind(
        "it runs ahead by 2 s of each change of speed, as if the velocity lagged", (60, 180)
    ),
    "gps_drift_like_slip": Kind("it gains or loses 10 to 30% of the way, and the velocity agrees", (20, 80)),
    "gps_small_leaps": Kind("it leaps 25 to 38 m further aside every 35 s", (80, 240)),
    "gps_lag_and_leap": Kind(
        "it falls behind smoothly, by up to 180 m, and then leaps to the train", (8, 40)
    ),
    "gps_sparse": Kind("fixes are 1 to 3 s apart or more, noisy in spells, and say nothing of quality", None),
    "gps_position_only": Kind("it gives no speed, course, satellites or HDOP", None),
    "gps_estimating": Kind("it estimates under open sky", (12, 40)),
    "gps_poor_geometry": Kind("it has 4 or 5 satellites, and is right all the same", (5, 15)),
}
# No campaign draws these. A scenario or a test names them.
BY_NAME_ONLY = {
    "gps_other_datum": Kind("it says that its positions are in WGS72", (5, 60)),
    "balise_unread": Kind("no balise is read, and nothing shows that", (5, 60)),
    "button_chatter": Kind("the contact of `spare` is closed at every other poll", (2, 30)),
    "modbus_slow": Kind("each reply takes `size` seconds (default 0.16), one after another", (2, 30)),
    "modbus_slow_start": Kind("it ignores the first `size` seconds of each connection (default 1)", None),
    "modbus_closes": Kind("it closes the connection after each reply", None),
    "modbus_stepped_count": Kind("it refreshes its count every 50 to 130 ms, or every `size` seconds", None),
    "modbus_refresh_missed": Kind("a count that moves in steps is not refreshed", (0.1, 0.6)),
    "modbus_words_swapped": Kind("the count's two words are the other way round", None),
    "modbus_fixed_number": Kind("every reply has the transaction id 0, or `size`", None),
    "modbus_number_swapped": Kind("it swaps the two bytes of the transaction id", None),
    "modbus_out_of_step": Kind("on this connection, each reply is held until the next request", (0, 0)),
    "modbus_unconfigured": Kind("every request gets exception 1, as from a module that is starting", (1, 10)),
    "modbus_busy": Kind("every request gets exception 6", (1, 10)),
    "modbus_gateway_alone": Kind("every request gets exception 11: the gateway has lost the module", (1, 30)),
    "modbus_watchdog_out": Kind(
        "every request gets exception 4, as once a WAGO's watchdog has run out", (1, 30)
    ),
    "modbus_watchdog": Kind("it puts its outputs out after 1.5 s with no request", None),
    "radio_lost_ok": Kind("it takes ATD, and its early OK is lost", (2, 30)),
    "radio_calcc_lost": Kind("+CALCC gets no reply", (0.1, 30)),
    "radio_no_dialtone": Kind(
        "ATD gives NO DIALTONE, and after eight in a row the number is barred", (2, 30)
    ),
    "radio_no_priority": Kind("a dial with a priority gives +CME ERROR: 161", None),
    "radio_aborts_on_ath": Kind("only ATH aborts a dial that is running", None),
    "radio_quiet_restart": Kind("it drops its calls and settings, and then says only Call Ready", (1, 6)),
    "radio_held_group_call": Kind("+CALCC lists a group call that runs on without it", (2, 60)),
    "radio_activity_unknown": Kind("+CPAS gives state 2, or `size`, which tells nothing of calls", (2, 30)),
    "radio_congested": Kind("ATD gives +CME ERROR: 157, or the error `size`", (0.5, 8)),
    "radio_own_element": Kind("another port stores the cab radio's own element as message 0", (0, 0)),
    "radio_sim_locked": Kind("its SIM waits for the PIN 4711, and takes three tries", None),
    "radio_no_calcc": Kind("it does not know +CALCC", None),
    "radio_no_cpas": Kind("it does not know +CPAS", None),
    "radio_no_removal": Kind("it refuses the +CUUS1 that removes the element", None),
    "radio_cuts_element": Kind("it cuts the element at its first zero octet", None),
    "radio_needs_gap": Kind(
        "it misses a command within `size` seconds of its last reply (default 0.08)", None
    ),
}
KINDS |= HARD_TO_SEE | BY_NAME_ONLY

# On a train with a Modbus module, each of these faults of the U3 becomes the module's like one.
AS_MODBUS = {
    "u3_unplugged": "modbus_unplugged",
    "u3_power_cycle": "modbus_power_cycle",
    "u3_bus_reset": "modbus_connection_reset",
    "u3_timeouts": "modbus_timeouts",
    "u3_stale_replies": "modbus_late_replies",
    "u3_short_replies": "modbus_cut_replies",
    "u3_damaged_replies": "modbus_foreign_replies",
    "u3_quadrature_error": "modbus_count_refused",
    "u3_counter_wrap": "modbus_counter_wrap",
    "u3_counts_down": "modbus_counts_down",
    "u3_divided_clock": "modbus_16_bits",
    "u3_ignores_unknown": "modbus_gaps_refused",
    "u3_fourth_endpoint": "modbus_active_low",
    "u3_keeps_unread_reply": "modbus_writes_refused",
}
LEFT_DEAF = ("radio_left_online", "radio_left_in_live_call", "radio_left_at_prompt")
# While one of these lasts, the radio cannot take a call.
RADIO_DOWN = ("radio_unplugged", "radio_silent", "radio_restart", "radio_sim_busy", "radio_no_network")


class Fault(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    kind: str
    at_s: float = 0.0
    for_s: float = math.inf
    size: float | None = None

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise ValueError(f"{self.kind!r} is no fault; `iwf-bench faults --list` shows them")

    @property
    def end_s(self) -> float:
        return self.at_s + self.for_s


def ended_by(faults: Iterable[Fault], end_s: float) -> list[Fault]:
    """The same faults, with none but the devices' traits lasting past that time."""
    return [
        fault
        if KINDS[fault.kind].seconds is None
        else replace(fault, for_s=min(fault.for_s, end_s - fault.at_s))
        for fault in faults
        if fault.at_s < end_s
    ]


class Faults:
    def __init__(self, faults: Iterable[Fault] = ()) -> None:
        self._by_kind: dict[str, list[Fault]] = {}
        for fault in faults:
            self.add(fault)

    def add(self, fault: Fault) -> None:
        self._by_kind.setdefault(fault.kind, []).append(fault)

    def active(self, kind: str, time_s: float) -> Fault | None:
        for fault in self._by_kind.get(kind, ()):
            if fault.at_s <= time_s < fault.at_s + fault.for_s:
                return fault
        return None

    def has(self, kind: str) -> bool:
        return kind in self._by_kind

    def of(self, *prefixes: str) -> list[Fault]:
        return [
            fault
            for kind, faults in list(self._by_kind.items())
            if kind.startswith(prefixes)
            for fault in faults
        ]

    def during(self, from_s: float, to_s: float, *prefixes: str) -> list[Fault]:
        return [fault for fault in self.of(*prefixes) if fault.at_s <= to_s and fault.end_s >= from_s]
