"""The area that every amplifier's bench reports."""

from characterize.testbenches.interface import Measurement

AREA = Measurement({"area_m2": "Gate and capacitor area"}, lambda dut: {"area_m2": dut.cell.area()})
