"""BrainFlow's own Cyton driver decodes our simulator, on a pseudo-terminal and in real time."""

from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

from instruments.clock import Clock
from instruments.converters.brainflow import BrainFlow, BrainFlowLink
from instruments.errors import InstrumentError
from instruments.roles import StreamSettings
from instruments.transcript import Transcript
from instruments.virtual.converters.cyton import ADS1299, VirtualCyton
from instruments.virtual.server import Server

pytestmark = pytest.mark.skipif(not Server.has_terminals, reason="it needs a pseudo-terminal")


class CountingCyton(VirtualCyton):
    """Its first channel counts the samples, and it loses three of every 40."""

    count = 0

    def encode(self, counts):
        self.count += 1
        packet = super().encode([self.count, -(2**23), 2**23 - 1, *counts[3:]])
        return packet if self.count % 40 > 2 else b""


def driver_on(port, **settings):
    link = BrainFlowLink("converter", Clock(), Transcript())
    link.open(port, 5)
    driver = BrainFlow(link, link.identify())
    driver.prepare(StreamSettings(**{"rate_hz": 250, "timeout_s": 20, "baud": 115200} | settings))
    return driver


def test_counts_arrive_whole_and_lost_packets_keep_their_places():
    dut = SimpleNamespace(clock=Clock(), random=np.random.default_rng(1))
    cyton = CountingCyton(dut, lambda _, __, count: np.full((8, count), 0.45), ADS1299, 0)
    with closing(Server()) as server:
        port = server.open_terminal(cyton)
        server.listen(lambda: cyton)
        server.start()
        with closing(driver_on(port)) as driver:
            driver.start()
            counts = driver.read(120).counts
    numbers = counts[0, 0] + np.arange(counts.shape[1])
    np.testing.assert_array_equal(counts[0], np.where(numbers % 40 > 2, numbers, np.nan))
    assert list(counts[1:3, 0]) == [-(2**23), 2**23 - 1]
    assert np.nanmean(counts[7]) == pytest.approx(0.1 * 2**23, rel=1e-5)  # of ±4.5 V


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"board": "cyten"}, "BrainFlow has no cyten. It has .* cyton,"),
        ({"options": {"mac": "x"}}, "BrainFlow has no mac. It has .*mac_address"),
        ({"rate_hz": 1000}, "takes 250 samples a second"),
        ({}, "cannot start the cyton_board"),
    ],
)
def test_a_wrong_setting_is_named(settings, message):
    with pytest.raises(InstrumentError, match=message):
        driver_on("/dev/no-such-port", **settings)
