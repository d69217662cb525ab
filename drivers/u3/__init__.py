"""The LabJack U3, which counts wheel pulses and reads the call buttons."""
