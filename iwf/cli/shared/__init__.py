"""What several commands use: options, errors, printing, times and the control socket."""
