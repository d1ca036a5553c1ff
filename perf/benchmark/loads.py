"""secant-load's options for the loads that the sections share."""

from .lab import FIRST_IMEI, FIRST_IMSI, ROOT, Lab

BUSY_HOUR = ["--mix", ROOT / "perf/mixes/busy-hour.conf"]
FLAT_OUT = ["--rate", "max", "--window", 1024]


def keyless(count: int, scenario: str = "air") -> list[object]:
    return ["--scenario", scenario, "--first-imsi", FIRST_IMSI, "--count", count,
            "--check-every", 0, "--first-imei", FIRST_IMEI]


def verified(lab: Lab, count: int, scenario: str) -> list[object]:
    return ["--scenario", scenario, "--subscribers", lab.subscribers(count), "--check-every", 64,
            "--first-imei", FIRST_IMEI]
