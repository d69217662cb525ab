"""The conditions under which no daemon could keep the rules at the radio, and what then follows."""

CONDITIONS = {
    "call_after_last_look": (
        "A call begins after the daemon last asked for the calls, and is not announced before our next "
        "command, which follows within 0.5 s. Or the radio refuses every way of listing it. Our dial or "
        "hang-up disturbs it."
    ),
    "end_of_unseen_call": (
        "A call that no list has shown ends during a dial. Its NO CARRIER is read as the dial's result, "
        "so that dial may be aborted, or journalled as failed or unanswered."
    ),
    "position_in_use": (
        "A call is made on another port before our own call alerts, or so soon after that the radio has "
        "not yet had a second in working order to take the position out. It carries our position."
    ),
    "position_not_removable": (
        "The last +CUUS1 before a dial was lost, late or refused. The call goes out with an older position."
    ),
    "dial_without_result": (
        "A dial has no result, and no missing echo shows that it was lost. It cannot be told from one "
        "that rings. Its press, or the next, may be lost, or it may be dialled twice."
    ),
    "call_taken_for_ours": (
        "A dial is echoed, but makes no call and has no result, and the only call in the next list is an "
        "answered one from another port. That looks like our call under the number that it was routed to. "
        "The journal says connected, and a press that outranks ours can end it."
    ),
    "urgent_dial_in_doubt": (
        "The equipment's urgent dial goes while the command before it has had no result. A result may be "
        "that command's, and a question would abort the dial. For up to 10 s a press is refused as busy."
    ),
    "daemon_restart": (
        "The daemon dies between a contact and its dial, or while a dial has no result. The press is "
        "lost, or the new daemon's first command aborts the dial."
    ),
    "answer_not_seen": (
        "A call is answered, and ends before the radio has worked for a second. The journal says "
        "unanswered, or dialled if the daemon could not look."
    ),
    "call_not_identifiable": (
        "A call's listed number changes at the answer, while another call may have taken its place. It is "
        "no longer taken for ours. The journal says dialled, and no press ends it."
    ),
}
