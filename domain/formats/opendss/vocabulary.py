"""OpenDSS's names, in its own order: that decides what a short form, or a value with no name, means."""

from functools import lru_cache

_RELIABILITY = "normamps emergamps faultrate pctperm repair"
_WIRE = "rdc rac runits gmrac gmrunits radius radunits normamps emergamps diam seasons ratings capradius like"
_CABLE = f"epsr inslayer diains diacable {_WIRE}"
_THERMAL = "xhl xht xlt xscarray thermal n m flrise hsrise %loadloss %noloadloss normhkva emerghkva"
_DEVICE = "monitoredobj monitoredterm switchedobj switchedterm"
_INVERTER = "kvdc kp pitol safevoltage safemode dynamiceq dynout controlmode amplimit amplimitgain spectrum"
_OF_ELEMENTS = {
    "vsource": "bus1 basekv pu angle frequency phases mvasc3 mvasc1 x1r1 x0r0 isc3 isc1 r1 x1 r0 x0 "
    "scantype sequence bus2 z1 z0 z2 puz1 puz0 puz2 basemva yearly daily duty model "
    "puzideal spectrum",
    "line": "bus1 bus2 linecode length phases r1 x1 r0 x0 c1 c0 rmatrix xmatrix cmatrix switch rg "
    "xg rho geometry units spacing wires earthmodel cncables tscables b1 b0 seasons ratings "
    f"linetype {_RELIABILITY}",
    "transformer": "phases windings wdg bus conn kv kva tap %r rneut xneut buses conns kvs kvas taps "
    f"{_THERMAL} sub maxtap mintap numtaps subname %imag ppm_antifloat %rs bank xfmrcode "
    f"xrconst x12 x13 x23 leadlag wdgcurrents core rdcohms seasons ratings {_RELIABILITY}",
    "regcontrol": "transformer winding vreg band ptratio ctprim r x bus delay reversible revvreg revband "
    "revr revx tapdelay debugtrace maxtapchange inversetime tapwinding vlimit ptphase "
    "revthreshold revdelay revneutral eventlog remoteptratio tapnum reset ldc_z rev_z cogen "
    "idle idlereverse idleforward",
    "capacitor": f"bus1 bus2 phases kvar kv conn cmatrix cuf r xl harm numsteps states {_RELIABILITY}",
    "capcontrol": "element terminal capacitor type ptratio ctratio onsetting offsetting delay "
    "voltoverride vmax vmin delayoff deadtime ctphase ptphase vbus eventlog usermodel "
    "userdata pctminkvar reset controlsignal",
    "reactor": "bus1 bus2 phases kvar kv conn rmatrix xmatrix parallel r x rp z1 z2 z0 z rcurve lcurve "
    f"lmh {_RELIABILITY}",
    "load": "phases bus1 kv kw pf model yearly daily duty growth conn kvar rneut xneut status class "
    "vminpu vmaxpu vminnorm vminemerg xfkva allocationfactor kva %mean %stddev cvrwatts "
    "cvrvars kwh kwhdays cfactor cvrcurve numcust zipv %seriesrl relweight vlowpu puxharm "
    "xrharm spectrum",
    "generator": "phases bus1 kv kw pf kvar model vminpu vmaxpu yearly daily duty dispmode dispvalue "
    "conn status class vpu maxkvar minkvar pvfactor forceon kva mva xd xdp xdpp h d "
    "usermodel userdata shaftmodel shaftdata dutystart debugtrace balanced xrdp usefuel "
    "fuelkwh %fuel %reserve refuel dynamiceq dynout spectrum rneut xneut",
    "pvsystem": "phases bus1 kv irradiance pmpp %pmpp temperature pf conn kvar kva %cutin %cutout "
    "effcurve p-tcurve %r %x model vminpu vmaxpu balanced limitcurrent yearly daily duty "
    "tyearly tdaily tduty class usermodel userdata debugtrace varfollowinverter dutystart "
    f"wattpriority pfpriority %pminnovars %pminkvarmax kvarmax kvarmaxabs {_INVERTER} "
    "pctpmpp kvarlimit",
    "storage": "phases bus1 kv conn kw kvar pf kva %cutin %cutout effcurve varfollowinverter kvarmax "
    "kvarmaxabs wattpriority pfpriority %pminnovars %pminkvarmax kwrated %kwrated kwhrated "
    "kwhstored %stored %reserve state %discharge %charge %effcharge %effdischarge %idlingkw "
    "%idlingkvar %r %x model vminpu vmaxpu balanced limitcurrent yearly daily duty dispmode "
    "dischargetrigger chargetrigger timechargetrig class dynadll dynadata usermodel "
    f"userdata debugtrace {_INVERTER}",
    "fuse": f"{_DEVICE} fusecurve ratedcurrent delay action normal state",
    "recloser": f"{_DEVICE} numfast phasefast phasedelayed groundfast grounddelayed phasetrip groundtrip "
    "phaseinst groundinst reset shots recloseintervals delay action tdphfast tdgrfast "
    "tdphdelayed tdgrdelayed normal state",
    "relay": f"{_DEVICE} type phasecurve groundcurve phasetrip groundtrip tdphase tdground phaseinst "
    "groundinst reset shots recloseintervals delay overvoltcurve undervoltcurve kvbase "
    "47%pickup 46baseamps 46%pickup 46isqt variable overtrip undertrip breakertime action "
    "z1mag z1ang z0mag z0ang mphase mground eventlog debugtrace distreverse normal state",
    "swtcontrol": "switchedobj switchedterm action lock delay normal state reset",
}
_OF_DATA = {
    "linecode": f"nphases r1 x1 r0 x0 c1 c0 units rmatrix xmatrix cmatrix basefreq {_RELIABILITY} kron "
    "rg xg rho neutral b1 b0 seasons ratings linetype like",
    "linegeometry": "nconds nphases cond wire x h units normamps emergamps reduce spacing wires cncable "
    "tscable cncables tscables seasons ratings linetype like",
    "linespacing": "nconds nphases x h units like",
    "wiredata": _WIRE,
    "cndata": f"k diastrand gmrstrand rstrand {_CABLE}",
    "tsdata": f"diashield tapelayer tapelap {_CABLE}",
    "xfmrcode": f"phases windings wdg conn kv kva tap %r rneut xneut conns kvs kvas taps {_THERMAL} "
    "maxtap mintap numtaps %imag ppm_antifloat %rs x12 x13 x23 rdcohms seasons ratings like",
    "loadshape": "npts interval mult hour mean stddev csvfile sngfile dblfile action qmult useactual "
    "pmax qmax sinterval minterval pbase qbase pmult pqcsvfile memorymapping interpolation "
    "like",
    "xycurve": "npts points yarray xarray csvfile sngfile dblfile x y xshift yshift xscale yscale like",
}
PROPERTIES = {name: (*words.split(), "basefreq", "enabled", "like") for name, words in _OF_ELEMENTS.items()}
PROPERTIES |= {name: tuple(words.split()) for name, words in _OF_DATA.items()}

# Of these, only what says whether a switch is open is read, so a property of a later version does no harm.
PROTECTION = ("relay", "recloser", "fuse", "swtcontrol")
# They change no load flow.
PASSIVE = ("monitor", "energymeter", "sensor", "tcc_curve", "spectrum", "growthshape", "tshape", "priceshape")
# They would move set-points, which stay as written.
IDLE_CONTROLS = (
    "invcontrol",
    "expcontrol",
    "storagecontroller",
    "gendispatcher",
    "espvlcontrol",
    "dynamicexp",
)

_COMMANDS = """
new edit more m select save show solve enable disable plot reset compile set dump open close redirect help
quit ? next panel sample clear about calcvoltagebases setkvbase buildy get init export fileedit voltages
currents powers seqvoltages seqcurrents seqpowers losses phaselosses cktlosses allocateloads formedit totals
capacity classes userclasses zsc zsc10 zscrefresh ysc puvoltages varvalues varnames buscoords makebuslist
makeposseq reduce interpolate alignfile top rotate vdiff summary distribute di_plot comparecases
yearlycurves cd visualize closedi doscmd estimate reconductor addbusmarker uuids guids setloadandgenkv
cvrtloadshapes nodediff rephase setbusxy updatestorage obfuscate latlongcoords batchedit pstcalc variable
reprocessbuses clearbusmarkers relcalc var cleanup finishtimestep nodelist connect disconnect remove
calcincmatrix calcincmatrix_o refine_buslevels calclaplacian exportoverloads exportvviolations zsc012
allpceatbus allpdeatbus totalpowers giscoords clearall comhelp newactor wait solveall abort clone
"""
COMMANDS = tuple(_COMMANDS.split())
# They would change the circuit in ways that only OpenDSS can.
REFUSED_COMMANDS = (
    "makeposseq",
    "reduce",
    "reconductor",
    "rephase",
    "remove",
    "distribute",
    "setloadandgenkv",
)
UNRUN_COMMANDS = ("allocateloads", "estimate", "doscmd")

_OPTIONS = """
type element hour sec year frequency stepsize mode random number time class object circuit editor tolerance
maxiterations h loadmodel loadmult normvminpu normvmaxpu voltagebases controlmode genmult defaultdaily
defaultyearly allocationfactors cktmodel basefrequency datapath cfactors defaultbasefrequency earthmodel
"""
OPTIONS = tuple(_OPTIONS.split())


def spelt_out(word: str, names: tuple[str, ...]) -> str | None:
    return word if word in names else next((name for name in names if word and name.startswith(word)), None)


@lru_cache(maxsize=4096)
def property_place(kind: str, word: str) -> int | None:
    name = spelt_out(word, PROPERTIES[kind])
    return None if name is None else PROPERTIES[kind].index(name)
