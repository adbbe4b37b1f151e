"""OpenDSS scripts of our own: a small feeder to add to, and seeded feeders with ties."""

import random

CODES = """
New Linecode.three nphases=3 units=km rmatrix=[0.29 | 0.09 0.30 | 0.10 0.11 0.28]
~ xmatrix=[0.66 | 0.30 0.63 | 0.24 0.27 0.65] cmatrix=[9.4 | -3.0 9.7 | -1.2 -1.9 9.0] normamps=400
New Linecode.one nphases=1 units=km rmatrix=[0.8] xmatrix=[0.84] cmatrix=[7]
"""
SOURCE = "Clear\nNew Circuit.test basekv=12.47 pu=1.02 bus1=s mvasc3=300 mvasc1=250\n"
FEEDER = f"""{SOURCE}{CODES}
New Line.head bus1=s bus2=m linecode=three length=2 units=km
New Load.base bus1=m.1 phases=1 kv=7.2 kw=400 pf=0.9
"""


def regulator(name, near, far, settings=""):
    """A bank of three, called NAME1 to NAME3."""
    return "".join(
        f"New Transformer.{name}{n} phases=1 buses=[{near}.{n} {far}.{n}] kvs=[7.2 7.2] kvas=[2500 2500] "
        f"xhl=0.1 %loadloss=0.01\n"
        f"New RegControl.{name}{n} transformer={name}{n} winding=2 vreg=124 band=2 ptratio=60 {settings}\n"
        for n in (1, 2, 3)
    )


def switch(name, ends, *, is_open=False, nodes="1.2.3"):
    near, far = ends.split("-")
    line = (
        f"New Line.{name} phases={nodes.count('.') + 1} bus1={near}.{nodes} bus2={far}.{nodes} "
        "switch=yes r1=0.1 x1=0.1 r0=0.1 x0=0.1 c1=0 c0=0"
    )
    return line + " enabled=no" * is_open + "\n"


def random_feeder(seed, sections=7, ties=2, *, is_regulated=False, scale=1):
    """Every trunk line is a switch. Each has a one-phase lateral, and one tie joins two of those."""
    rng, parts = random.Random(seed), [SOURCE, CODES]
    parts.append(regulator("reg", "s", "b0") if is_regulated else "")
    buses, joined = ["b0" if is_regulated else "s"], set()

    def trunk(name, near, far, more=""):
        joined.add(frozenset((near, far)))
        length = rng.uniform(0.4, 2)
        parts.append(f"New Line.{name} bus1={near} bus2={far} linecode=three length={length:.3f} {more}\n")

    for n in range(1, sections + 1):
        trunk(f"l{n}", buses[0] if n < 3 else rng.choice(buses[-2:]), bus := f"b{n}")
        buses.append(bus)
        phase, model = rng.randint(1, 3) if n > 2 else 1, rng.choice([1, 1, 2, 4, 5])
        parts += [
            f"Close Line.l{n} 1\n",
            f"New Load.d{n} bus1={bus} conn={rng.choice(['wye', 'delta'])} kv=12.47 "
            f"kw={scale * rng.uniform(50, 500):.1f} model={model}\n",
            f"New Line.lat{n} phases=1 bus1={bus}.{phase} bus2=e{n}.{phase} linecode=one length=0.7\n",
            f"New Load.e{n} phases=1 bus1=e{n}.{phase} kv=7.2 "
            f"kw={scale * rng.uniform(20, 300):.1f} pf=0.95\n",
        ]
    for n in range(1, ties + 1):
        while frozenset(ends := rng.sample(buses[1:], 2)) in joined:
            pass
        trunk(f"t{n}", *ends, "enabled=no")
    return "".join([*parts, switch("t0", "e1-e2", is_open=True, nodes="1")])
