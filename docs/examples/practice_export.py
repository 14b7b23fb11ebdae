"""Makes up units.csv, stations.csv and hospitals.csv: four weeks of a small service, to practise on."""

import csv

import numpy as np

random = np.random.default_rng(0)
MONDAY, CENTRE, DAYS = np.datetime64("2024-04-01T00:00:00"), np.array([39.10, -94.58]), 28
STATIONS = CENTRE + 0.03 * np.mgrid[-1:2, -1:2].reshape(2, -1).T
HOSPITAL, SUBURB = CENTRE + np.array([0.005, -0.01]), CENTRE + np.array([0.02, 0.075])
HOMES = [0, 2, 3, 4, 4, 5, 6, 8]  # of the day's crews and of the night's, which change at 07:00 and 19:00


def drive_s(origin, goal):
    return np.hypot(*((goal - origin) * [111_000, 86_000]).T) / 11


def lasting(mean_s):
    return random.gamma(5, mean_s / 5)


def jobs():
    """The nearest free unit answers. Calls peak in the afternoon, and a suburb has no station."""
    calls_s = np.sort(random.uniform(0, DAYS * 86_400, 130 * DAYS))
    calls_s = calls_s[random.random(len(calls_s)) < 0.6 + 0.4 * np.cos((calls_s / 3600 - 14) * np.pi / 12)]
    free_s = np.zeros(len(HOMES))
    for number, call_s in enumerate(calls_s):
        place = random.normal(SUBURB, 0.007) if random.random() < 0.15 else random.normal(CENTRE, 0.02)
        urgent, sent_s = random.random() < 0.4, max(call_s + lasting(70), free_s.min())
        drives_s = drive_s(STATIONS[HOMES], place) * (0.8 if urgent else 1)
        unit = np.where(free_s <= sent_s, drives_s, np.inf).argmin()
        stages_s = [lasting(40), drives_s[unit] + lasting(60), lasting(1000), drive_s(place, HOSPITAL), lasting(1300)]
        clocks_s = np.append(call_s, sent_s + np.cumsum([0, *stages_s]))
        free_s[unit], watch = clocks_s[-1] + lasting(240), "D" if 7 <= sent_s / 3600 % 24 < 19 else "N"
        yield [number, f"{watch}{unit + 1}", 1 if urgent else 2, *(MONDAY + clocks_s.astype(int)), *place.round(5)]


def write(name, header, rows):
    with open(name, "w", newline="") as file:
        csv.writer(file).writerows([[*header.split(","), "Latitude", "Longitude"], *rows])


write(
    "units.csv", "Incident,Unit,Priority,Received,Dispatched,En Route,On Scene,Transport,At Hospital,Available", jobs()
)
write("stations.csv", "Name", [[f"Station {n}", *place.round(5)] for n, place in enumerate(STATIONS, 1)])
write("hospitals.csv", "Name", [["General", *HOSPITAL.round(5)]])
