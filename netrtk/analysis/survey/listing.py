"""The station list that a survey leaves for the service."""

import re

from netrtk.analysis.survey.campaign import Survey
from netrtk.analysis.survey.given import Given
from netrtk.formats.station_list import ListedStation

# How an archive names a station as it stood before its coordinates or antenna changed.
_EARLIER_SETUP = re.compile(r".+~\d")


def new_list(survey: Survey, given: Given) -> list[ListedStation]:
    """Surveyed stations take the datum's frame and epoch. The other rows of the old list stay as they were."""
    rows = dict(given.rows)
    datum = [rows[name] for place in survey.datum if (name := survey.stations[place].name) in rows]
    frame, epoch = given.frame, next((row.epoch for row in datum if row.epoch), "")
    for place in survey.surveyed.tolist():
        station, (x, y, z) = survey.stations[place], survey.combined.estimate.markers_m[place].tolist()
        if not (given.is_archive and _EARLIER_SETUP.fullmatch(station.name)):
            east_m, north_m, up_m = survey.combined.estimate.deviations_m(place).tolist()
            details = station.antenna, station.antenna_offset_m[2], frame, epoch, (east_m, north_m, up_m)
            rows[station.name] = ListedStation("", station.name, (x, y, z), *details)
    return list(rows.values())
