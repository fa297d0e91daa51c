"""A LUT that takes one net on several pins is rewritten to take it once."""

import itertools

from pixyhw.targets.families.ice40.untangle import untangle


def test_untangling_keeps_a_luts_function():
    for nets in itertools.product([2, 3, 4], repeat=4):
        pins = ("I0", "I1", "I2", "I3")
        lut = {
            "type": "SB_LUT4",
            "parameters": {"LUT_INIT": "0110101100011110"},
            "connections": {pin: [net] for pin, net in zip(pins, nets)},
        }

        def table(lut=lut, pins=pins):
            levels = [{"0": 0, 2: a, 3: b, 4: c} for a, b, c in itertools.product((0, 1), repeat=3)]
            return [
                lut["parameters"]["LUT_INIT"][
                    15 - sum(one[lut["connections"][pin][0]] << at for at, pin in enumerate(pins))
                ]
                for one in levels
            ]

        before = table()
        assert untangle({"cells": {"lut": lut}, "netnames": {}})
        used = [net for (net,) in lut["connections"].values() if net != "0"]
        assert (table(), len(used)) == (before, len(set(nets)))
