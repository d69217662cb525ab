"""An I/O module on Modbus TCP: the wheel's counter, the buttons and the outputs."""
