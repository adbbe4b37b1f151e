"""Each way to write an element gives the voltages and the loss that OpenDSS finds for the same script."""

import pytest

from domain import LoadFlowRequest, run_load_flow
from tests.support.opendss import Judge, read_script
from tests.support.scripts import CODES, FEEDER, SOURCE, regulator

FAR_LOADS = """
New Load.f1 bus1=f.1 phases=1 kv=7.2 kw=900 pf=0.9
New Load.f2 bus1=f.3.2 phases=1 conn=delta kv=12.47 kw=500 kvar=100
"""
WIRES = """
New WireData.big rac=0.306 runits=mi gmrac=0.0244 gmrunits=ft diam=0.721 radunits=in normamps=530
New WireData.small rdc=0.36 runits=km gmr=0.25 gmrunits=cm radius=0.71 radunits=cm
New CNData.cn runits=mi radunits=in gmrunits=ft inslayer=0.22 diains=1.06 diacable=1.29 epsr=2.3
~ rac=0.41 gmrac=0.0171 diam=0.567 rstrand=14.87 gmrstrand=0.00208 diastrand=0.0641 k=13
New TSData.ts runits=mi radunits=in gmrunits=ft inslayer=0.22 diains=0.82 diacable=1.06 epsr=2.3
~ rac=0.97 gmrac=0.0111 diam=0.368 diashield=0.88 tapelayer=0.005 tapelap=20
New LineSpacing.pole nconds=4 nphases=3 units=ft x=[-4 -1.5 3 0] h=[28 28 28 24]
New LineSpacing.duct nconds=3 nphases=3 units=ft x=[-0.5 0 0.5] h=[-4 -4 -4]
New LineGeometry.pole nconds=4 nphases=3
~ cond=1 wire=big x=-4 h=28 units=ft
~ cond=2 wire=big x=-1.5 h=28
~ cond=3 wire=big x=3 h=28
~ cond=4 wire=small x=0 h=7.3 units=m reduce=yes
"""
FAR = "New Line.far bus1=m bus2=f"
LINES = {
    "sequences": f"{FAR} r1=0.3 x1=0.4 r0=0.7 x0=1.3 c1=12 c0=5 length=3",
    "defaults": f"{FAR} length=9",
    "susceptances": f"{FAR} r1=0.3 x1=0.4 b1=40 b0=20 length=3",
    "units": f"{FAR} linecode=three length=5200 units=ft",
    "no units on the line": f"{FAR} linecode=three length=1.5",
    "by place, and reverse Polish": "New Line.far m f three (3 4 * 8 /)",
    "short forms": "New object=Line.far bus1=m, bus2=f, linec=three len=2 un=mi ! a comment",
    "phases crossed": "New Line.far bus1=m.1.2.3 bus2=f.2.3.1 linecode=three length=2",
    "own matrices": f"{FAR} rmatrix=(.3 .1 .1|.1 .3 .1|.1 .1 .3) xmatrix='.7|.3 .7|.2 .3 .7' length=2",
    "switch": f"{FAR} switch=yes",
    "switch, then a code": f"{FAR} switch=yes linecode=three",
    "a code, then switch": f"{FAR} linecode=three length=3 switch=yes",
    "like": "New Line.far like=head bus1=m bus2=f",
    "edited": f"{FAR} linecode=three\nLine.far.length=3\nEdit Line.head length=1\nmore units=mi",
    "batch edit": f"{FAR} linecode=three\nBatchEdit Line..* length=2.5",
    "another base frequency": "New Linecode.c r1=.3 x1=.4 r0=.6 x0=1.2 basefreq=50\n" + f"{FAR} linecode=c",
    "neutral reduced": "New Linecode.c nphases=4 rmatrix=[.4|.1 .4|.1 .1 .4|.1 .1 .1 .7]\n"
    "~ xmatrix=[1.4|.8 1.4|.7 .8 1.4|.7 .7 .7 1.5] cmatrix=[9|-2 9|-1 -2 9|-1 -1 -1 8] neutral=4 kron=y\n"
    f"{FAR} linecode=c length=2",
    "geometry": f"{WIRES}{FAR} geometry=pole length=2 units=mi",
    "Carson": f"Set earthmodel=carson{WIRES}{FAR} geometry=pole length=2 units=mi",
    "full Carson": f"Set earthmodel=fullcarson{WIRES}{FAR} geometry=pole length=2 units=mi",
    "spacing": f"{WIRES}{FAR} spacing=pole wires=[big big big small] length=2 units=km",
    "geometry by spacing": f"{WIRES}New LineGeometry.g nconds=4 nphases=3 spacing=pole "
    f"wires=[big big big small] reduce=y\n{FAR} geometry=g length=2 units=km",
    "concentric neutrals": f"{WIRES}New LineGeometry.g nconds=3 nphases=3 spacing=duct cncables=[cn cn cn]\n"
    f"{FAR} geometry=g length=2 units=km",
    "tape shields": f"{WIRES}New LineGeometry.g nconds=3 nphases=3 spacing=duct tscables=[ts ts ts]\n"
    f"{FAR} geometry=g length=2 units=km",
    "series reactor": "New Reactor.far bus1=m bus2=f r=0.2 x=1.5",
    "series capacitor": "New Capacitor.far bus1=m bus2=f kv=1 kvar=2000",
    "two in parallel": f"{FAR} linecode=three length=2\nNew Line.twin like=far bus1=m bus2=f length=3",
}
AT_M = {
    **{
        f"load model {model}": f"New Load.x bus1=m kv=12.47 kw=2500 pf=0.85 model={model}"
        for model in range(1, 8)
    },
    **{
        f"load model {model} at a rating of {kv} kV": f"New Load.x bus1=m kv={kv} kw=900 model={model}"
        for model in (1, 4, 5)
        for kv in (11, 14.4)
    },
    "ZIP": "New Load.x bus1=m kw=2500 model=8 zipv=[.2 .3 .5 .6 .1 .3 .5]",
    "exponents": "New Load.x bus1=m kv=12.47 kw=2500 model=4 cvrwatts=0.8 cvrvars=3 vminpu=0.8",
    "by kVA": "New Load.x bus1=m kva=900 pf=-0.9",
    "allocated": "New Load.x bus1=m xfkva=900 allocationfactor=0.7 pf=0.93",
    "allocated later": "New Load.x bus1=m xfkva=900 pf=0.93\nSet allocationfactors=0.8",
    "by energy": "New Load.x bus1=m kwh=90000 kwhdays=31 cfactor=3",
    "load multiplier": "New Load.x bus1=m kw=500 status=fixed\nSet loadmult=1.7",
    "two phases": "New Load.x bus1=m.3.1 phases=2 kw=700",
    "disabled": "New Load.x bus1=m kw=700\nDisable Load.x",
    "floating star": "New Load.x bus1=m.1.2.3.4 kv=12.47 kw=700 model=2",
    "capacitors": "New Capacitor.a bus1=m kvar=600\nNew Capacitor.b bus1=m conn=delta kv=13.2 kvar=300\n"
    "New Capacitor.c bus1=m.2 phases=1 kv=7.2 kvar=100",
    "capacitor steps": "New Capacitor.a bus1=m numsteps=3 kvar=[100 200 400] states=[1 1 0]",
    "capacitor control": "New Capacitor.a bus1=m kvar=600 states=[0]\nNew CapControl.a element=line.head "
    "terminal=2 capacitor=a type=voltage ptratio=60 on=123 off=126",
    "shunt reactor": "New Reactor.a bus1=m kvar=400",
    "generator": "New Generator.g bus1=m kw=1500 pf=0.95",
    "generator in delta": "New Generator.g bus1=m conn=delta kw=1500 kvar=-200",
    "PV": "New PVSystem.p bus1=m.2 phases=1 kv=7.2 pmpp=400 kva=350 irradiance=0.95 pf=0.98",
    "PV with curves": "New XYCurve.e npts=3 xarray=[0.1 0.4 1] yarray=[0.86 0.93 0.97]\n"
    "New PVSystem.p bus1=m pmpp=900 kva=1000 irradiance=0.7 effcurve=e",
    "storage": "New Storage.b bus1=m kwrated=500 kva=500 kwhrated=2000 state=discharging %discharge=60",
    "source by ohms": "Edit Vsource.source r1=0.2 x1=0.9 r0=0.5 x0=2 angle=30",
    "source by amperes": "Edit Vsource.source isc3=3000 isc1=2000",
    "meters": "New EnergyMeter.m line.head 1\nNew Monitor.m line.head 1 mode=1\nCalcV",
}
LOW = "New Load.low bus1=f conn=delta kv=4.16 kw=900\nNew Load.one bus1=f.1.2 phases=1 kv=4.16 kw=200\n"
UNIT = "New Transformer.t buses=[m f] kvs=[12.47 4.16] kvas=[2000 2000] xhl=6 %loadloss=1"
ONE = "phases=1 kvas=[800 800] xhl=5"
TRANSFORMERS = {
    **{
        f"{high} to {low}": f"{UNIT} conns=[{high} {low}]\n{LOW}"
        for high in ("wye", "delta")
        for low in ("wye", "delta")
    },
    "leading": f"{UNIT} conns=[delta wye] leadlag=lead\n{LOW}",
    "step up": f"{UNIT} buses=[f m] kvs=[4.16 12.47] conns=[wye delta]\n{LOW}",
    "iron and taps": f"{UNIT} %imag=1.2 %noloadloss=0.3 taps=[1.025 0.99] ppm=5\n{LOW}",
    "ungrounded wye": f"{UNIT} buses=[m.1.2.3.4 f] conns=[wye delta]\n{LOW}",
    "neutral resistor": f"{UNIT} conns=[delta wye] wdg=2 bus=f.1.2.3.4 rneut=2 xneut=1\n"
    "New Load.low bus1=f.1 phases=1 kv=2.4 kw=100",
    "winding by winding": "New Transformer.t xhl=5\n~ wdg=1 bus=m conn=delta kv=12.47 kva=1500 %r=0.6\n"
    f"~ wdg=2 bus=f conn=y kv=4.16 kva=1500 %r=0.4\n{LOW}",
    "open wye to open delta": f"New Transformer.a {ONE} buses=[m.1 f.1.2] kvs=[7.2 4.16] conns=[y d]\n"
    f"New Transformer.b like=a buses=[m.2 f.2.3]\n{LOW}",
    "open delta": f"New Transformer.a {ONE} buses=[m.1.2 f.1.2] kvs=[12.47 4.16] conns=[delta delta]\n"
    f"New Transformer.b like=a buses=[m.3.2 f.3.2]\n{LOW}",
    "centre tap": "New XfmrCode.ct phases=1 windings=3 kvs=[7.2 .12 .12] kvas=[50 50 50] %rs=[.6 1.2 1.2]\n"
    "~ xhl=2.04 xht=2.04 xlt=1.36 %imag=0.5 %noloadloss=0.2\n"
    "New Transformer.t xfmrcode=ct buses=[m.2 x.1.0 x.0.2]\n"
    "New Line.drop phases=2 bus1=x.1.2 bus2=f.1.2 rmatrix=[.02|.005 .02] xmatrix=[.008|.006 .008]\n"
    "New Load.a bus1=f.1 phases=1 kv=0.12 kw=9\nNew Load.b bus1=f.1.2 phases=1 kv=0.24 kw=15\n"
    "New Load.c bus1=f.1.2 phases=2 kv=0.208 kw=6",
    "three buses": "New Transformer.t windings=3 buses=[m f g] conns=[wye wye delta] kvs=[12.47 4.16 2.4]\n"
    f"~ kvas=[2000 2000 2000] xhl=6 xht=9 xlt=4\n{LOW}New Load.g bus1=g conn=delta kv=2.4 kw=300",
    "four wires": f"{WIRES}{UNIT} conns=[delta wye]\nNew LineGeometry.four nconds=4 nphases=3 "
    "spacing=pole wires=[big big big small]\n"
    "New Line.four bus1=f.1.2.3.0 bus2=g.1.2.3.4 geometry=four length=1 units=km\n"
    "New Load.g bus1=g.1.4 phases=1 kv=2.4 kw=150",
}
REGULATORS = {
    "plain": regulator("r", "m", "n"),
    "line drop": regulator("r", "m", "n", "vreg=120 r=4 x=7 ctprim=200"),
    "limited": regulator("r", "m", "n", "vreg=126 r=9 x=9 ctprim=100 vlimit=127"),
    "at its end": regulator("r", "m", "n", "vreg=140"),
    "remote": regulator("r", "m", "n").replace("band=2", "band=2 bus=f", 1),
    "in series": regulator("r", "m", "k", "vreg=117") + regulator("q", "k", "n", "delay=30"),
    **{
        f"ganged, sensing {phase}": "New Transformer.r buses=[m n] kvas=[5000 5000] xhl=1\n"
        f"New RegControl.r transformer=r winding=2 vreg=125 band=2 ptphase={phase}"
        for phase in ("2", "max", "min")
    },
    **{
        f"reversed, {mode}": regulator("r", "m", "n", f"reversible=y {mode}")
        + "New Generator.g bus1=f kw=5000 pf=1 vmaxpu=1.3"
        for mode in ("revneutral=y", "cogen=y revband=0.8")
    },
}
BEHIND = f"\nNew Line.far bus1=n bus2=f linecode=three length=3{FAR_LOADS}"
SCRIPTS = {
    **{f"line: {name}": FEEDER + text + FAR_LOADS for name, text in LINES.items()},
    **{name: FEEDER + text for name, text in AT_M.items()},
    **{f"transformer: {name}": FEEDER + text for name, text in TRANSFORMERS.items()},
    **{f"regulator: {name}": FEEDER + text + BEHIND for name, text in REGULATORS.items()},
    "50 Hz": f"Set defaultbasefrequency=50\n{FEEDER}{LINES['geometry']}{FAR_LOADS}",
    "the default source": "New Circuit.c\nNew Load.x bus1=sourcebus kv=115 kw=90000",
    "two sources": f"{SOURCE}{CODES}New Vsource.b bus1=f basekv=12.47 pu=1.01 angle=-1 mvasc3=90 mvasc1=80\n"
    f"New Line.l bus1=s bus2=f linecode=three length=4{FAR_LOADS}",
}


@pytest.mark.parametrize("name", SCRIPTS)
def test_voltages_loss_and_taps_are_those_of_opendss(name):
    judge, network = Judge.of(SCRIPTS[name]), read_script(SCRIPTS[name]).network
    held = run_load_flow(network, LoadFlowRequest(taps=judge.taps))
    assert judge.largest_difference_pu(network, held) < 1e-5
    assert held.summary.loss_kw == pytest.approx(judge.loss_kw, rel=1e-4, abs=1e-4)
    assert {one.id: one.tap for one in run_load_flow(network).regulators} == judge.taps
