"""The benchmark's output: Markdown tables, as docs/performance.md has them."""

import statistics
from collections.abc import Sequence

from .drive import Case, Ratios

MANY = 8
TIMES, SHARE, SECONDS, BYTES = "{:.1f} times", "{:.0%}", "{:.1f} s", "{:.0f} bytes"


def table(heading: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    for row in heading, ["---"] * len(heading), *rows:
        print("| " + " | ".join(row) + " |")
    print(flush=True)


def spread(values: Sequence[float], form: str) -> str:
    """All of a few values, and the middle half of many."""
    if len(values) < 2:
        return ""
    ends = statistics.quantiles(values) if len(values) >= MANY else sorted(values)
    return f"{form.format(ends[0]).removesuffix(' times')} to {form.format(ends[-1])}"


def saturation(case: Case) -> str:
    share = case.median(lambda sample: sample.saturation)
    return f"{share:.0%}" + ("" if case.saturated else ", not saturated")


def rates(cases: Sequence[Case]) -> None:
    def row(case: Case) -> list[str]:
        return [case.name, f"{case.median():,.0f}",
                spread([sample.per_cpu_second for sample in case.samples], "{:,.0f}"),
                saturation(case)]
    table(["case", "answers per CPU-second", "spread", "saturation"], list(map(row, cases)))


class Targets:
    """Each figure is the median of its values."""

    def __init__(self) -> None:
        self.rows: list[list[str]] = []
        self.missed = 0

    def _add(self, name: str, values: Sequence[float], form: str, *verdict: str) -> None:
        self.rows.append([name, form.format(statistics.median(values)), spread(values, form),
                          *verdict])

    def _judge(self, values: Sequence[float], met: bool) -> str:
        if isinstance(values, Ratios) and not values.saturated:
            self.missed += 1
            return "**undecided**: not saturated"
        self.missed += not met
        return "met" if met else "**missed**"

    def at_least(self, name: str, values: Sequence[float], target: float, form: str) -> None:
        self._add(name, values, form, "at least " + form.format(target),
                  self._judge(values, statistics.median(values) >= target))

    def at_most(self, name: str, values: Sequence[float], target: float, form: str) -> None:
        self._add(name, values, form, "at most " + form.format(target),
                  self._judge(values, statistics.median(values) <= target))

    def note(self, name: str, values: Sequence[float], form: str) -> None:
        self._add(name, values, form, "none", "")

    def show(self) -> None:
        table(["figure", "measured", "spread", "target", ""], self.rows)
