"""The 3GPP 27.007 command interface of an EIRENE mobile station."""
