"""Time and peak memory of a whole `snow3g verify` with a large key file. Linux or macOS.

The LTE sample's SIM comes last in each file and has no IMSI, so that every other one is tried before it.
"""

import json
import random
import sys
import tempfile
import tomllib
from collections.abc import Iterator
from pathlib import Path

from captures import checked, printing, show

SIMS = 100_000
LOG_SIZE = 47_000_000
_SAMPLE = Path(__file__).parents[1] / "pcaps" / "lte.pcap"

Sim = dict[str, str]


def subscribers() -> list[Sim]:
    rng = random.Random(0)
    (own,) = tomllib.loads(_SAMPLE.with_suffix(".toml").read_text())["ue"]
    others = [
        {"imsi": f"99970{n:010}", "k": rng.randbytes(16).hex(), "opc": rng.randbytes(16).hex()}
        for n in range(SIMS - 1)
    ]
    return [*others, {"k": own["k"], "opc": own["opc"]}]


def log(sim: Sim, attaches: int = 0) -> str:
    rng = random.Random(1)
    line = "10:00:00.000000 [RRC    ] [I] SRB1 - Rx DL-DCCH message, dlInformationTransfer (39 B)\n"
    keys = "".join(f"[HSS] User {label}: {sim[name]}\n" for label, name in (("Key", "k"), ("OPc", "opc")))
    derived = "".join(
        f"10:00:00.000000 [RRC    ] [I] {label}: {rng.randbytes(32).hex()}\n"
        for _ in range(attaches)
        for label in ("K_eNB", "K_RRCenc", "K_RRCint", "K_UPenc")
    )
    return line * ((LOG_SIZE - len(derived)) // len(line)) + derived + keys


def files(sims: list[Sim]) -> Iterator[tuple[str, str]]:
    yield f"{SIMS:,} SIMs in JSON", json.dumps({"ue": sims})
    named = [{"name": f"phone {n}", **sim, "plmn": "00101"} for n, sim in enumerate(sims)]
    yield f"{SIMS:,} SIMs in JSON, indented, with name and PLMN", json.dumps({"ue": named}, indent=2)
    exported = ({"imsi": s.get("imsi"), "security": {"k": s["k"], "opc": s["opc"]}} for s in sims)
    yield f"{SIMS:,} SIMs from mongoexport", "\n".join(map(json.dumps, exported))
    rows = (f"{s.get('imsi', '')},{s['k']},{s['opc']}\n" for s in sims)
    yield f"{SIMS:,} SIMs in CSV", "imsi,k,opc\n" + "".join(rows)
    items = ("- " + "  ".join(f"{name}: {value}\n" for name, value in sim.items()) for sim in named)
    yield f"{SIMS:,} SIMs in YAML, with name and PLMN", "ue:\n" + "".join(items)
    tables = ("[[ue]]\n" + "".join(f'{name} = "{value}"\n' for name, value in sim.items()) for sim in named)
    yield f"{SIMS:,} SIMs in TOML, with name and PLMN", "".join(tables)
    yield f"A log of {LOG_SIZE // 10**6} MB", log(sims[-1])
    yield f"A log of {LOG_SIZE // 10**6} MB with {4 * SIMS:,} different keys", log(sims[-1], attaches=SIMS)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        keys = Path(name) / "keys"
        command: list[str | Path] = [sys.executable, "-m", "scapy_snow3g", "verify", _SAMPLE, "-k", keys]
        for title, content in files(subscribers()):
            keys.write_text(content)
            show(title, checked(command, keys.parent, printing("1 AUTN and 1 RES right"))())


if __name__ == "__main__":
    main()
