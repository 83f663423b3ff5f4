"""Small made-up networks for the covariance package."""

import numpy as np

from covariance.rays import EARTH_RADIUS_M, Rays, Samples

DISPERSIONS = np.array([-1.0, -((154 / 120) ** 2)])


def places_m(east_north_up_m):
    """Around the point where the x axis leaves the Earth."""
    east, north, up = np.transpose(east_north_up_m)
    unit = np.column_stack([np.full(len(east), EARTH_RADIUS_M), east, north])
    return unit / np.linalg.norm(unit, axis=1, keepdims=True) * (EARTH_RADIUS_M + up)[:, None]


def satellites_m(random, count):
    elevation, azimuth = np.radians(random.uniform(15, 85, count)), random.uniform(0, 2 * np.pi, count)
    unit = np.column_stack(
        [np.sin(elevation), np.cos(elevation) * np.sin(azimuth), np.cos(elevation) * np.cos(azimuth)]
    )
    return 21e6 * unit + [EARTH_RADIUS_M, 0, 0]


def rays_between(places, satellites, labels=None):
    """Every place to every satellite, place by place."""
    place, satellite = np.divmod(np.arange(len(places) * len(satellites)), len(satellites))
    line_m = satellites[satellite] - places[place]
    heights_m = np.linalg.norm(places, axis=1) - EARTH_RADIUS_M
    station = place if labels is None else np.array(labels)[place]
    return Rays(places[place], heights_m[place], line_m / np.linalg.norm(line_m, axis=1)[:, None], station, satellite)


def network(random, stations=6, satellites=7):
    """Places, satellites, two phases on each ray, and the labels of their biases."""
    places = places_m(random.uniform([-70e3, -70e3, 0], [70e3, 70e3, 500], (stations, 3)))
    sky = satellites_m(random, satellites)
    rays = rays_between(places, sky)
    ray, carrier = np.divmod(np.arange(2 * len(rays)), 2)
    biases = rays.station[ray] * 2 + carrier, rays.satellite[ray] * 2 + carrier
    return places, sky, Samples(rays, ray, DISPERSIONS[carrier]), biases


def draw(random, covariance_m2):
    values, vectors = np.linalg.eigh(covariance_m2)
    return vectors @ (np.sqrt(np.maximum(values, 0)) * random.standard_normal(len(values)))
