"""`qualify` of a good board with every scope and every generator, on the reported firmware.

python -m benchmarks.qualify [--only TEXT] [--firmware NAME]
"""

import argparse
import os
import tempfile
from collections import Counter
from itertools import cycle

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from bench.engine.procedures import find_procedure
from bench.model.errors import InputError
from bench.station.virtual.bench import simulators
from benchmarks.faults import impatient_session
from instruments.virtual.device import ScpiDevice
from instruments.virtual.dwf.device import AnalogDiscovery


def pairs():
    """Each scope and each generator at least once. A built-in generator stays in its scope."""
    scopes, generators = (
        {name: each for name, each in simulators(package).items() if issubclass(each, ScpiDevice)}
        for package in ("scopes", "generators")
    )
    hosts = {name: each.host_name for name, each in generators.items() if "host_name" in vars(each)}
    alone = cycle(sorted(generators.keys() - hosts.keys()))
    hosts[AnalogDiscovery.name] = AnalogDiscovery.name
    return [*zip(sorted(scopes), alone, strict=False), *((s, g) for g, s in hosts.items())]


def outcome(**setup):
    with tempfile.TemporaryDirectory() as folder, impatient_session(folder, **setup) as session:
        try:
            record, _ = session.run(find_procedure("qualify"))
        except InputError as refusal:
            return f"refused | | {refusal}"
    counts = Counter(check.verdict for check in record.checks if check.verdict)
    checks = ", ".join(f"{count} {verdict}" for verdict, count in counts.items())
    return f"{record.verdict} | {record.bench_time_s:.0f} | {record.error or checks}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="simulators whose name contains this")
    parser.add_argument("--firmware", default="reported", help="or guide, or sequence")
    options = parser.parse_args()
    print("| Scope | Generator | Verdict | Bench time (s) | Checks |\n|---|---|---|--:|---|")
    for scope, generator in pairs():
        if options.only in f"{scope} {generator}":
            row = outcome(scope=scope, generator=generator, firmware=options.firmware)
            print(f"| {scope} | {generator} | {row} |", flush=True)


if __name__ == "__main__":
    main()
