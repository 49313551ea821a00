"""The one table of controller families. Standard library only.

To add a family, describe it with a `Family` in a file of its own, and list it here. Code outside
this package calls `register` instead.
"""

from decoders.controllers import aip31068, st7032, st7036
from decoders.controllers.family import Family

HD44780 = Family(name="hd44780", default_controller="generic")
"""Every chip on a parallel bus or behind a backpack. Its model is the base of all the others."""

FAMILIES = {
    family.name: family for family in (HD44780, st7032.FAMILY, st7036.FAMILY, aip31068.FAMILY)
}
"""Where the traffic fits several families, the first is assumed."""


def register(family: Family) -> None:
    if family.name in FAMILIES:
        raise ValueError(f"there is a controller family named {family.name} already")
    FAMILIES[family.name] = family


def families_at(address: int) -> list[Family]:
    """Those that can answer at this I2C address."""
    return [family for family in FAMILIES.values() if address in family.addresses]
