"""A complete station file. Its addresses are placeholders, and nothing connects to them."""

STATION = """
name = "bench-1"
mains_hz = 50

[generator]
resource = "TCPIP::192.0.2.10::INSTR"

[scope]
resource = "TCPIP::192.0.2.11::5555::SOCKET"
channels = { stimulus = 1, out1 = 2, out2 = 3, out3 = 4 }   # 1x probes unless stated

[fixture]
divider = 1000        # in the differential path only
switch = "lcus"       # or "manual": the operator is told what to rewire
port = "/dev/ttyUSB0"
relays = { differential = [], common_mode = [1], shorted = [2] }   # those closed in each mode
"""
