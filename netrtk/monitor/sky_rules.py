"""When satellites, ephemerides or the ionosphere are at fault."""

import numpy as np

from netrtk.gnss.arrays import Floats, Ints
from netrtk.gnss.satellites import PER_SYSTEM, System, satellite_name
from netrtk.monitor.alarms import Finding, Kind, Severity
from netrtk.monitor.baseline_fit import Fit
from netrtk.monitor.baselines import SIN_10_DEG, FixedResiduals
from netrtk.monitor.figures import BAND_LIMITS_PPM, ratio
from netrtk.monitor.hysteresis import Latch
from netrtk.monitor.tracking import Sighting
from netrtk.network.carriers import SATELLITES
from netrtk.network.screening import Screened

# By this elevation a sound satellite has long been fixed.
_SIN_JUDGED = float(np.sin(np.radians(20.0)))
# Only a baseline that fixes the other satellites can testify against one, and a single baseline may itself be at fault.
_WITNESS_SHARE, _LEAST_WITNESSES = 0.7, 2
_MISFIT_SIGMAS = 4.0
# Shares of the witnesses. An orbit error spares the baselines that run across it, so it may take under half.
_BAD_SHARE, _GOOD_SHARE = 0.35, 0.25
_DISTURBED_PPM, _CALM_PPM = BAND_LIMITS_PPM[-1], 0.8 * BAND_LIMITS_PPM[-1]


class SkyRules:
    def __init__(self) -> None:
        # A satellite that has just risen needs some minutes to deliver its ephemeris.
        self._no_orbits, self._some_orbits = Latch(60, 60), Latch(600, 120)
        self._satellites, self._ionosphere = Latch(600, 300), Latch(600, 600)

    @property
    def findings(self) -> list[Finding]:
        ephemerides = self._no_orbits.raised or self._some_orbits.raised
        return [*ephemerides.values(), *self._satellites.raised.values(), *self._ionosphere.raised.values()]

    def judge_ephemerides(self, clock_s: float, screened: Screened, sighting: Sighting) -> None:
        """Of the satellites that most stations track."""
        common = 2 * sighting.tracked[:, :SATELLITES].sum(axis=0) > sighting.sending.sum()
        receptions = [screened.receptions[station] for station in np.flatnonzero(sighting.sending)]
        for sky in {id(r.sky): r.sky for r in receptions if r}.values():
            common[sky.satellites] = False
        unhealthy = {satellite for r in receptions if r for satellite in r.unhealthy if satellite < SATELLITES}
        common[list(unhealthy)] = False
        lacking, advice = np.flatnonzero(common), "Have a station send ephemerides, or add a source of them."
        if len(lacking) and not len(screened.satellites):
            message = f"No satellite has an ephemeris, so there are no corrections. {advice} Check the date too."
            self._no_orbits.update(clock_s, [Finding(Kind.EPHEMERIDES_MISSING, "", message, (), Severity.CRITICAL)])
            self._some_orbits.update(clock_s, [])
            return
        findings = []
        for system in map(System, np.unique(lacking // PER_SYSTEM).tolist()):
            names = ", ".join(map(satellite_name, lacking[lacking // PER_SYSTEM == system].tolist()))
            message = f"There is no ephemeris for {names}, which the stations track and rovers do not get. {advice}"
            findings.append(Finding(Kind.EPHEMERIDES_MISSING, system.spelling, message))
        self._no_orbits.update(clock_s, [])
        self._some_orbits.update(clock_s, findings)

    def judge_satellites(
        self, clock_s: float, screened: Screened, sighting: Sighting, residuals: FixedResiduals, fit: Fit
    ) -> None:
        seen = sighting.tracked[:, screened.satellites] & (screened.sin_elevation > SIN_10_DEG)
        seen &= sighting.usable.any(axis=1, keepdims=True)
        witness = residuals.shared & (residuals.fixed_share >= _WITNESS_SHARE)[:, None]
        witness &= residuals.sin_elevation > _SIN_JUDGED
        against = witness & (~residuals.fixed | (fit.sigmas > _MISFIT_SIGMAS))
        by_station = np.zeros(seen.shape, np.int64)
        np.add.at(by_station, residuals.ends, against[:, None])
        against &= by_station.max(axis=0, initial=0) < against.sum(axis=0)  # or else one station explains it all
        shares = {
            "has codes that disagree with its ephemeris": _shares((seen & ~sighting.usable).sum(0), seen.sum(0)),
            "does not fix or fit on baselines where the others do": _shares(against.sum(0), witness.sum(0)),
        }
        findings, doubtful = [], set()
        for symptom, share in shares.items():
            for column in np.flatnonzero(share > _GOOD_SHARE).tolist():
                doubtful.add(name := satellite_name(int(screened.satellites[column])))
                if share[column] >= _BAD_SHARE:
                    message = (
                        f"Satellite {name} {symptom}; its orbit or its signal is bad. It is left out where its "
                        "correction is uncertain. If this lasts, check the source of the ephemerides."
                    )
                    findings.append(Finding(Kind.SATELLITE_BAD, name, message))
        self._satellites.update(clock_s, findings, doubtful)

    def judge_ionosphere(self, clock_s: float, i95_ppm: float | None) -> None:
        if i95_ppm is not None and i95_ppm >= _DISTURBED_PPM:
            message = (
                f"The ionosphere is disturbed: I95 is {i95_ppm:.1f} ppm. Rovers far from a station will fix slowly or "
                "not at all. Advise users to check their fixes, or to wait."
            )
            self._ionosphere.update(clock_s, [Finding(Kind.IONOSPHERE_DISTURBED, "", message)])
        else:
            self._ionosphere.update(clock_s, [], [""] if i95_ppm is None or i95_ppm > _CALM_PPM else [])


def _shares(against: Ints, witnesses: Ints) -> Floats:
    return ratio(against, np.where(witnesses >= _LEAST_WITNESSES, witnesses, 0))
