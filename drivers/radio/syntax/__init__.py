"""What commands and replies look like, and what each command declares about its answer."""
