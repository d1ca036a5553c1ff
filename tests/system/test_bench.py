"""perf/bench still runs. Its figures mean nothing at this size, and none is judged."""

import re
import subprocess

import pytest

from support.tools import ROOT, need, run


@pytest.mark.alone
def test_the_benchmark_measures_secantd_beside_its_baselines():
    for tool in "freeDiameterd", "escript", "taskset", "unshare":
        need(tool)
    run(ROOT / "scripts/build", "perf/baseline/secant-echo", "perf/baseline/fixed_aia.fdx",
        timeout=900)
    done = subprocess.run([ROOT / "perf/bench", "--build", ROOT / "build", "--scale", "0.001",
                           "--rounds", "1", "--seconds", "0.5", "throughput", "services"],
                          capture_output=True, text=True, timeout=600)
    assert done.returncode == bool(re.search(r"\*\*(missed|undecided)", done.stdout))
    assert "perf/bench:" not in done.stderr, done.stderr
    for case in "freeDiameter", "Erlang", "echo, SCTP", "attach, TCP", "udr", "busy hour, SCTP":
        assert re.search(rf"^\| {case}[^|]* \| [1-9]", done.stdout, re.M), done.stdout
