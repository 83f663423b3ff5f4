"""Many rovers on one mountpoint, as pyrtcm reads their streams."""

import numpy as np
import pytest

from netrtk.gnss.frames import local_axes
from netrtk.service.offers import Offer
from netrtk.service.roster import Roster
from netrtk.service.vrs_feeds import VrsFeeds
from netrtk.sources.mountpoint_settings import MountpointSettings
from tests.captures import frames_of
from tests.fast_data import SIMULATION, states
from tests.rtcm import messages

HERE_M = np.array(SIMULATION.layout.sites[-1].marker_m)
# In kilometres east and north. The last is outside the network, and gets a real station.
PLACES_M = HERE_M + 1e3 * np.array([[0, 0], [1, 1], [-25, 10], [20, -30], [45, 40], [220, 0]]) @ local_axes(HERE_M)[:2]
# By epoch: each rover's new place, or None as it leaves. Rover e takes the slot of b.
PLAN = {0: {"a": 0, "b": 1, "c": 5}, 1: {"d": 4}, 2: {"b": None, "e": 2, "f": 1}, 3: {"a": 3}, 4: {"c": 1, "d": 5}}
# Codes, phases and their rates, with the step of each. Sums in single precision may round them to the next one.
STEPS = {"DF400": 2**-24, "DF401": 2**-29, "DF405": 2**-29, "DF406": 2**-31, "DF404": 1e-4}
STEPS |= {"DF011": 0.02, "DF012": 0.0005, "DF017": 0.02, "DF018": 0.0005}


def mountpoint(**settings):
    roster = Roster()
    roster.set_stations(SIMULATION.stations)
    for station in SIMULATION.stations:
        roster.ids.real(station)
    return VrsFeeds(Offer("VRS", MountpointSettings(**settings)), roster), roster


def frames_by_feed(feeds, state):
    return {feed: frames for job in feeds.jobs(state) for feed, frames in zip(job.feeds, job.frames(), strict=True)}


def streams(form, names):
    (feeds, roster), feed_of, sent = mountpoint(format=form), {}, dict.fromkeys(names, b"")
    for index, state in enumerate(states()[10:16]):
        for name, place in PLAN.get(index, {}).items():
            if name in names and place is None:
                feeds.close(feed_of.pop(name))
            elif name in names:
                feed_of[name] = feed_of.get(name) or feeds.open(name)
                feed_of[name].locate(PLACES_M[place])
            elif place is not None:  # It uses up an id all the same.
                roster.ids.new_virtual(None)
        frames = frames_by_feed(feeds, state)
        sent |= {name: sent[name] + frames[feed] for name, feed in feed_of.items()}
    return sent


@pytest.mark.parametrize(("form", "number"), [("msm4", 1074), ("msm7", 1077), ("legacy", 1004)])
def test_rovers_that_come_move_and_go_together_get_what_each_would_alone(form, number):
    together = streams(form, "abcdef")
    assert [[n for n, _ in frames_of(stream)].count(number) for stream in together.values()] == [6, 2, 6, 5, 4, 4]
    for name, stream in together.items():
        for ours, alone in zip(messages(stream), messages(streams(form, name)[name]), strict=True):
            for field, value in vars(alone).items():
                if not field.startswith("_") and getattr(ours, field) != value:
                    assert abs(getattr(ours, field) - value) < 1.5 * STEPS[field[:5]]


def test_a_rover_that_moves_between_two_steps_of_an_epoch_does_not_get_that_epoch_again():
    feeds, _ = mountpoint()
    (feed := feeds.open("rover")).locate(PLACES_M[0])
    sent = frames_by_feed(feeds, states()[10])[feed]
    feed.locate(PLACES_M[2])
    sent += frames_by_feed(feeds, states()[10]).get(feed, b"") + frames_by_feed(feeds, states()[11])[feed]
    first, second = (message for message in messages(sent) if message.identity == "1074")
    assert second.DF004 == first.DF004 + 1000 and second.DF003 != first.DF003
