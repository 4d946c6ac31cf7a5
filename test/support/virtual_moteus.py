"""A moteus on python-can's virtual bus, by its maker's description of the frames.

It turns a pendulum. Run as a program, it starts `examples/moteus_driver.py` in the same process,
since a virtual bus reaches no other, and prints each change of its mode.
"""

import math
import runpy
import struct
import sys
import threading
import time

import can

STOPPED, POSITION, TIMEOUT = 0, 10, 11
MODE, TORQUE, KP_SCALE, KD_SCALE, MAX_TORQUE, WATCHDOG = 0x00, 0x22, 0x23, 0x24, 0x25, 0x27
CODES = "bhif"
WATCHDOG_TIME = 2.0  # s; a real one has 0.1, which a busy computer can pass
INERTIA, WEIGHT, DAMPING = 0.01, 0.2, 0.05  # in SI units


class VirtualMoteus(threading.Thread):
    def __init__(self, channel):
        super().__init__(daemon=True)
        self.bus = can.Bus(interface="virtual", channel=channel)
        self.mode, self.torque, self.deadline, self.commands = STOPPED, 0.0, math.inf, 0
        self.angle = self.speed = 0.0

    def run(self):
        before = time.monotonic()
        while True:
            message = self.bus.recv(0.001)
            now = time.monotonic()
            dt, before = min(now - before, 0.005), now
            torque = self.torque - WEIGHT * math.sin(self.angle) - DAMPING * self.speed
            self.speed += dt * torque / INERTIA
            self.angle += dt * self.speed
            if self.mode == POSITION and now > self.deadline:
                self.enter(TIMEOUT)
            if message and message.arbitration_id & 0x7F == 1:
                self.answer(bytes(message.data), now)

    def enter(self, mode):
        if mode != self.mode:
            print(f"drive: mode {mode} after {self.commands} commands", flush=True)
        self.mode, self.torque = mode, 0.0

    def answer(self, data, now):
        written, reply = {}, b""
        state = {0: self.mode, 1: self.angle / math.tau, 2: self.speed / math.tau, 3: self.torque}
        while data and data[0] != 0x50:  # which is padding
            head = 2 if data[0] & 3 else 3
            count, first, code = data[0] & 3 or data[1], data[head - 1], CODES[data[0] >> 2 & 3]
            registers, layout = range(first, first + count), struct.Struct(f"<{count}{code}")
            if data[0] < 0x10:
                written.update(zip(registers, layout.unpack_from(data, head), strict=True))
                data = data[head + layout.size :]
            else:
                values = layout.pack(*(state.get(each, 0) for each in registers))
                reply, data = reply + bytes([data[0] + 0x10]) + data[1:head] + values, data[head:]
        if reply:
            self.bus.send(can.Message(arbitration_id=0x100, data=reply, is_fd=True))
        if written.get(MODE) == STOPPED:
            self.enter(STOPPED)
        elif written and self.mode != TIMEOUT:
            assert written[KP_SCALE] == written[KD_SCALE] == 0.0
            self.commands += 1
            self.enter(written[MODE])
            self.torque = max(-written[MAX_TORQUE], min(written[TORQUE], written[MAX_TORQUE]))
            self.deadline = now + written.get(WATCHDOG, WATCHDOG_TIME)


if __name__ == "__main__":
    VirtualMoteus("desk").start()
    example, sys.argv[1:2] = sys.argv[1], ["--can-iface", "virtual", "--can-chan", "desk"]
    runpy.run_path(example, run_name="__main__")
