"""The fixed network that decides who answers (§2.4, §2.5)."""
