"""An engine's messages, taken by a replica in the same process."""

import json
import struct
from copy import copy
from dataclasses import dataclass, fields, is_dataclass, replace

import numpy as np
import pytest

from netrtk.cluster.headers import StateHeader
from netrtk.cluster.narrator import Narrator
from netrtk.cluster.replica import Replica
from netrtk.cluster.wire import WireError, unpack
from netrtk.engine import Engine
from netrtk.gnss.observations import Epoch
from netrtk.service.network_mountpoints import feeds_of
from netrtk.service.offers import default_offers
from netrtk.service.roster import Roster
from netrtk.simulation.faults import LateData, Outage, Slip
from netrtk.simulation.scenario import Scenario
from netrtk.simulation.simulation import Simulation

PLAIN = Scenario(stations=5, spacing_km=25, duration_s=90, systems="GR", seed=3)
FAULTS = (
    LateData("S002", at_s=10, duration_s=20),
    Outage("S003", 15, 14),
    Slip("S001", Simulation(PLAIN).in_view("S001")[0], 33),
)
SIMULATION = Simulation(replace(PLAIN, faults=FAULTS))
FIRST, SECOND, *_, LAST = SIMULATION.stations
PLACE_M = np.average([s.marker_m for s in SIMULATION.stations[:3]], axis=0, weights=[3, 1, 1])
# The stations in force from these epochs on: one joins, one is moved, one gets another receiver's name, one leaves.
CHANGES = {
    0: SIMULATION.stations[:4],
    8: SIMULATION.stations,
    12: (*SIMULATION.stations[:4], replace(LAST, antenna_offset_m=(0.0, 0.0, 0.002))),
    14: (
        replace(FIRST, receiver="OTHER"),
        *SIMULATION.stations[1:4],
        replace(LAST, antenna_offset_m=(0.0, 0.0, 0.002)),
    ),
    18: (replace(FIRST, receiver="OTHER"), *SIMULATION.stations[1:4]),
}
FULL_AT = 20, 25


@dataclass
class Run:
    states: list
    messages: list


def run(epochs, changes):
    result = Run([], [])
    narrator = Narrator(SIMULATION.ephemerides, result.messages.append)
    engine = Engine(changes[0], SIMULATION.ephemerides, witness=narrator)
    for number, epoch in enumerate(epochs):
        if number in changes:
            engine.set_stations(changes[number])
        engine.bench([SECOND.name] if 35 <= number < 38 else [])
        narrator.owes_all |= number in FULL_AT
        result.states.append(engine.step(epoch))
        engine.catch_up()
    return result


@pytest.fixture(scope="module")
def fast():
    return run(SIMULATION.epochs(), CHANGES)


def replicated(messages):
    replica, states = None, []
    for header, reader in (unpack(message, StateHeader) for message in messages):
        replica = replica or Replica(header.run)
        if replica.can_take(header) and (state := replica.take(header, reader)):
            state.remember("ephemerides", lambda own=replica.ephemerides: copy(own))
            states.append(state)
    return states


class AsOfEachEpoch:
    """The ephemerides that a replica had at each of these states, or else the engine's."""

    def __init__(self, states):
        self._by_time = {state.time: state.remember("ephemerides", lambda: SIMULATION.ephemerides) for state in states}

    def at(self, time):
        return self._by_time[time].at(time)


def streams(states, names):
    roster, offers = Roster(), [offer for offer in default_offers() if offer.name in names]
    roster.set_stations(SIMULATION.stations)
    roster.ephemerides = AsOfEachEpoch(states)
    every = [
        feeds_of(replace(o, profile=o.profile.model_copy(update={"ephemeris_interval_s": 10})), roster) for o in offers
    ]
    for feeds in every:
        feeds.open("rover").locate(PLACE_M)
    return [[b"".join(own for job in feeds.jobs(s) for own in job.frames()) for feeds in every] for s in states]


def assert_same(own, other, without=()):
    """Field by field, so that one which the format does not know fails."""
    if is_dataclass(own):
        for each in fields(own):
            if each.name not in without:
                assert_same(getattr(own, each.name), getattr(other, each.name))
    elif isinstance(own, tuple):
        for pair in zip(own, other, strict=True):
            assert_same(*pair)
    elif isinstance(own, np.ndarray):
        assert own.dtype == other.dtype
        assert np.array_equal(own, other, equal_nan=True)
    else:
        assert own == other


def share_of(reception):
    """The parts of its batch that are the station's own."""
    reduced, followed, rows, station = reception.reduced, reception.followed, reception.rows, reception.station
    by_station = "clock_m", "reception_s", "code_noise_m", "phase_jump_m", "slipped_ns"
    return tuple(
        getattr(part, each.name)[station if each.name in by_station else ... if each.name == "trend_m" else rows]
        for part in (reduced, followed)
        for each in fields(part)
        if each.name != "misplaced_m"
    )


def test_a_replica_sends_the_engines_bytes_through_faults_and_changes_of_stations(fast):
    states, names = replicated(fast.messages), ("VRS_MSM7", "MAC", "FKP", "NEAREST")
    expected = streams(fast.states[:45], names)
    assert streams(states[:45], names) == expected
    assert all(sum(map(bool, stream)) >= 40 for stream in zip(*expected, strict=True))


def test_it_has_all_that_the_engine_has_screened_and_levelled(fast):
    states = replicated(fast.messages)
    assert any(reception and reception.late for state in states for reception in state.screened.receptions)
    for own, other in zip(states[:40], fast.states, strict=False):
        assert own.stations == other.stations
        assert_same(own.screened, other.screened, without=("sites", "receptions", "code_m", "misplaced_m"))
        assert_same(own.layout.levels, other.layout.levels, without=("origin",))
        assert own.layout.climates == other.layout.climates
        assert_same(own.layout.usable, other.layout.usable)
        for first, second in zip(own.screened.receptions, other.screened.receptions, strict=True):
            assert_same(first, second, without=("reduced", "followed", "rows", "sight"))
            assert_same(first and share_of(first), second and share_of(second))


def test_it_does_so_in_slow_data_too_whose_filters_run_first():
    slow = run((step.epoch for step in Simulation(PLAIN).steps(range(0, 90, 15))), {0: SIMULATION.stations})
    states = replicated(slow.messages)
    assert streams(states, ["VRS"]) == streams(slow.states, ["VRS"])


def test_it_takes_an_epoch_without_data():
    time = SIMULATION.start
    empty = run([Epoch(time, {}), Epoch(time + 1, {})], {0: SIMULATION.stations})
    assert [state.time for state in replicated(empty.messages)] == [time, time + 1]


def test_after_a_lost_message_it_serves_nothing_until_a_full_one(fast):
    states = replicated(fast.messages[:20] + fast.messages[21:60])
    assert [round(state.time - SIMULATION.start) for state in states] == [*range(10), *range(FULL_AT[0], 30)]


def test_one_that_joins_late_serves_at_once_and_has_the_engines_cells_within_a_minute(fast):
    states = replicated(fast.messages[2 * FULL_AT[1] :])
    assert states[0].time == fast.states[FULL_AT[1]].time
    assert states[0].screened.receptions[2].sky.time < states[0].time + -10  # S003's, from before it went silent

    def made(state):
        return {master: basis.layout.screened.time for master, basis in state.bases.items()}

    assert made(states[0]) != made(fast.states[FULL_AT[1]])
    assert made(states[61]) == made(fast.states[FULL_AT[1] + 61])


def test_it_takes_nothing_of_another_run(fast):
    assert not Replica("0" * 32).can_take(unpack(fast.messages[0], StateHeader)[0])


def edited(message, edit):
    head, table = struct.unpack_from("<II", message)
    documents = json.loads(message[8 : 8 + head]), json.loads(message[8 + head : 8 + head + table])
    edit(*documents)
    texts = [json.dumps(document).encode() for document in documents]
    return struct.pack("<II", *map(len, texts)) + b"".join(texts) + message[8 + head + table :]


def test_a_message_with_any_array_missing_or_misshapen_is_refused(fast):
    message, names = fast.messages[2 * FULL_AT[0]], []
    edited(message, lambda header, table: names.extend(entry[0] for entry in table))
    for number, name in enumerate(names):
        if not name.startswith(("batch1", "batch2", "batch3")):
            for edit in (lambda _, t, n=number: t[n].__setitem__(0, "other"), lambda _, t, n=number: t[n][2].append(1)):
                with pytest.raises(WireError):
                    replicated([edited(message, edit)])


@pytest.mark.parametrize(
    ("edit", "reason"),
    [
        (lambda header, _: header["members"].pop(), "another type or shape"),
        (lambda header, _: header["members"][0]["station"].update(marker_m=[0, 0, 0]), "Earth's surface"),
        (lambda header, _: header["climates"].clear(), "lacks a climate"),
        (lambda header, _: next(iter(header["climates"].values()))["sizes"].popitem(), "another release"),
        (lambda header, _: header.update(kind="other"), "'kind'"),
        (lambda _, table: table.pop(), "does not account for"),
        (lambda _, table: table[0].__setitem__(1, "O"), "cannot be read"),
    ],
)
def test_a_message_that_makes_no_sense_is_refused_with_the_reason(fast, edit, reason):
    with pytest.raises(WireError, match=reason):
        replicated([edited(fast.messages[0], edit)])
