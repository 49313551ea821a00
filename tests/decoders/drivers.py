"""The traffic of well-known drivers, pin by pin, with the order and delays of their sources."""

from tests.waves import MS, US, I2c, Parallel, Pcf8574


class Gpio(Parallel):
    """A host that moves one pin at a time."""

    step = 4 * US

    def pin(self, **levels):
        for name, level in levels.items():
            self.set(self.wait(self.step).now, **{name: level})
        return self

    def pulse(self, byte, high=US, after=0):
        self.pin(**{line: byte >> int(line[2]) & 1 for line in self.lines})
        return self.pin(E=1).wait(high).pin(E=0).wait(after)

    def halves(self, value):
        return [value] if self.width == 8 else [value & 0xF0, value << 4 & 0xF0]

    def send(self, value, rs=0):
        self.pin(RS=rs, RW=0)
        for half in self.halves(value):
            self.pulse(half, after=100 * US)
        return self.wait(2 * MS * (not rs and value < 4))

    def show(self, *rows):
        for address, row in zip((0x80, 0xC0), rows, strict=False):
            self.send(address)
            for code in row.encode():
                self.send(code, rs=1)
        return self

    def host_reset(self, *, pull_down=False):
        """The module's pull-ups take every line but E, which drifts up unless it is held."""
        self.wait(100 * MS).pin(E=int(not pull_down), RS=1, RW=1, **dict.fromkeys(self.lines, 1))
        return self.wait(900 * MS).pin(RS=0, RW=0, E=0, **dict.fromkeys(self.lines, 0))


class LiquidCrystal(Gpio):
    """Arduino's, on a 16 MHz AVR."""

    def begin(self):
        self.wait(50 * MS).pin(RS=0, RW=0)
        for wait in (4500, 4500, 150):
            self.pulse(0x30, after=(100 + wait) * US)
        if self.width == 4:
            self.pulse(0x20, after=100 * US)
        return self.send(0x28 if self.width == 4 else 0x38).send(0x0C).send(0x01).send(0x06)


class Linux(Gpio):
    """drivers/auxdisplay: 20 us of set-up, a 40 us pulse, and 10 ms between the init's steps."""

    step = US

    def send(self, value, rs=0):
        self.pin(RS=rs, RW=0)
        for half in self.halves(value):
            self.wait(20 * US).pulse(half, high=40 * US)
        return self.wait(45 * US if rs else 15 * MS if value == 1 else 120 * US)

    def begin(self):
        self.pin(RS=0, RW=0)
        for nibble in (3, 3, 3, 2)[: 4 if self.width == 4 else 3]:
            self.pulse(nibble << 4, high=40 * US, after=10 * MS)
        for code in (0x28 if self.width == 4 else 0x38, 0x08, 0x0F, 0x06, 0x01):
            self.send(code).wait(10 * MS)
        return self


class Fleury(Gpio):
    """Polls before every byte and then reads the address; the data lines rest high."""

    step = 250
    ready_at = 0
    strobes_per_poll = 2

    def poll(self):
        busy = self.now < self.ready_at
        self.pin(RS=0, RW=1)
        for half in self.halves(busy << 7 | 0x05)[: self.strobes_per_poll]:
            self.bus(self.pin(E=1).now + 60, half)
            self.bus(self.wait(US).pin(E=0).now + 150, 0xFF)
            self.wait(US)
        return busy

    def send(self, value, rs=0):
        while self.poll():
            pass
        self.wait(4 * US).poll()
        self.pin(RS=rs, RW=0)
        for half in self.halves(value):
            self.pulse(half)
        self.ready_at = self.now + (1520 if not rs and value < 4 else 37) * US
        return self.pin(**dict.fromkeys(self.lines, 1))

    def begin(self):
        self.pin(RS=0, RW=0).wait(16 * MS)
        for nibble, wait in ((3, 5000), (3, 64), (3, 64), (2, 64))[: 4 if self.width == 4 else 3]:
            self.pulse(nibble << 4, after=wait * US)
        return (
            self.send(0x28 if self.width == 4 else 0x38).send(0x08).send(0x01).send(0x06).send(0x0C)
        )


class Backpack(Pcf8574):
    """LiquidCrystal_I2C: three frames a nibble."""

    def write(self, *port):
        return self.frame(self.address, port)

    def half(self, nibble, rs=0):
        for e in (0, 1, 0):
            self.write(self.port(nibble, rs, e=e) | 0x08)
        return self.wait(50 * US)

    def send(self, value, rs=0):
        return self.half(value >> 4, rs).half(value & 15, rs).wait(2 * MS * (not rs and value < 4))

    def begin(self):
        self.write(0).wait(50 * MS)
        for nibble, wait in ((3, 4500), (3, 4500), (3, 150), (2, 0)):
            self.half(nibble).wait(wait * US)
        return self.send(0x28).send(0x0C).send(0x01).send(0x06)

    show = Gpio.show


class I2cExp(Backpack):
    """duinoWitchery's hd44780: it probes the port first, and raises E along with the rest."""

    def half(self, nibble, rs=0):
        return self.write(*(self.port(nibble, rs, e=e) | 0x08 for e in (1, 0)))

    def begin(self):
        self.write().write(0x00, 0xFF).write(0x00).frame(self.address, [0], read=True, nacks={1})
        for written, seen in ((0xFF, 0x27), (0xFB, 0xF3)):
            self.write(written).frame(self.address, [seen], read=True, nacks={1})
        return super().begin()


class CircuitPython(Backpack):
    """Adafruit's CharLCD on an MCP23008: each pin is a read of the port, and a write."""

    latch = 0

    def __init__(self):
        super().__init__(0x20)

    def bit(self, pin, level):
        self.frame(0x20, [0x09], stop=False).frame(0x20, [self.latch], read=True, nacks={1})
        self.latch = self.latch & ~(1 << pin) | level << pin
        return self.write(0x09, self.latch)

    def half(self, nibble, rs=0):
        self.bit(1, rs)
        for n in range(4):
            self.bit(3 + n, nibble >> n & 1)
        return self.bit(2, 0).bit(2, 1).bit(2, 0)

    def begin(self):
        self.write(0x00, 0x00)
        return self.send(0x33).send(0x32).send(0x0C).send(0x28).send(0x06).send(0x01)


class St7032(I2c):
    """tomozh's arduino_ST7032."""

    def send(self, value, rs=0):
        return self.frame(0x3E, [0x40 * rs, value]).wait(
            2 * MS if not rs and value < 4 else 27 * US
        )

    def contrast(self, level):
        return self.send(0x39).send(0x70 | level & 15).send(0x5C | level >> 4).send(0x38)

    def begin(self):
        self.send(0x38).send(0x39).send(0x14).send(0x6C).wait(200 * MS)
        return self.send(0x38).send(0x0C).send(0x01).send(0x06).contrast(30)

    show = Gpio.show
