"""The files of an OpenDSS model: where scripts lead, what comes with them, limits, and damage."""

import io
import random
import re
import struct
import zipfile

import pytest

from domain import (
    InvalidInputError,
    NoSolutionError,
    TooLargeError,
    UploadedFile,
    import_network,
    run_load_flow,
)
from domain.formats import limits
from tests.support.opendss import read_script
from tests.support.scripts import CODES, FEEDER, SOURCE, random_feeder, regulator, switch
from tests.support.uploads import warns

MODEL = {
    "shared/Codes.DSS": CODES,
    "town/Master.dss": f"{SOURCE}Redirect ..\\Shared\\codes.dss\n"
    "Redirect (parts/My Lines.dss)\nBusCoords xy.csv",
    "town/parts/My Lines.dss": "New Line.L1 bus1=S bus2=M linecode=three length=2\nredirect loads",
    "town/parts/loads.dss": "New Load.Shop bus1=m kw=100 numcust=3",
    "town/xy.csv": "bus,x,y\nS, 1, 2\nm 3.5 4",
}


def files_of(texts):
    return [UploadedFile(name, text.encode()) for name, text in texts.items()]


def zipped(texts):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in texts.items():
            archive.writestr(name, text)
    return [UploadedFile("model.zip", content.getvalue())]


def refusal_of(files, **options):
    with pytest.raises(InvalidInputError) as refusal:
        import_network(files, **options)
    return refusal.value.defects[0]


def without_folders(texts):
    return files_of({name.rpartition("/")[2]: text for name, text in texts.items()})


@pytest.mark.parametrize("send", [files_of, zipped, without_folders])
def test_a_model_is_read_in_folders_zipped_or_loose(send):
    network = import_network(send(MODEL)).network
    assert [(bus.id, bus.x, bus.y) for bus in network.buses] == [("s", 1, 2), ("m", 3.5, 4)]
    assert [(line.id, line.max_a) for line in network.lines] == [("line.l1", 400)]
    assert network.lines[0].r_matrix_ohm[1] == pytest.approx([0.18, 0.6, 0.22])
    assert [(load.id, load.customers) for load in network.loads] == [("shop", 3)]


def test_of_two_models_the_master_must_be_named():
    files = files_of({"a.dss": FEEDER, "b.dss": FEEDER.replace("kw=400", "kw=7")})
    defect = refusal_of(files)
    assert (defect.field, "a.dss, b.dss" in defect.message) == ("master", True)
    assert import_network(files, master="B.dss").network.loads[0].p_kw == 7
    assert refusal_of(files, master="c.dss").field == "master"


def test_a_script_reads_nothing_outside_the_upload_and_writes_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (beside := tmp_path / "beside.dss").write_text("New Load.x bus1=m kw=1")
    for path in (beside, "beside.dss", f"../{tmp_path.name}/beside.dss"):
        for command in (f"Redirect {path}", f"New LoadShape.s mult=(file={path})\nLoad.base.daily=s"):
            assert "is not in the upload" in refusal_of(files_of({"m.dss": FEEDER + command})).message
    imported = read_script(f"{FEEDER}Export voltages out.csv\nSave circuit dir=out\nDOScmd mkdir out")
    assert list(tmp_path.iterdir()) == [beside]
    assert warns(imported, "not run: doscmd")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("New Line.x bus1=m bus2=f linecode=none", "is no linecode"),
        ("New Line.x bus1=m bus2=f lenght=3", "no property 'lenght'"),
        ("New Load.x bus1=m kw=lots", "not a number"),
        ("New Load.x kw=3", "has no bus1"),
        ("New UPFC.x bus1=m", "upfc.x is of a class that is not modelled"),
        ("New Line.x bus1=m bus2=f rmatrix=[1 2]", "not a matrix"),
        ("Edit Line.none length=3", "Nothing is called"),
        ("Open Line.head 1 2", "Only some phases"),
        ("BatchEdit Load.(a+)+b kw=1", "pattern"),
        ("Redirect part.dss", "would never end"),
        ("Frobnicate", "is not read"),
    ],
)
def test_an_error_names_its_file_and_line(line, words):
    defect = refusal_of(files_of({"m.dss": f"{FEEDER}Redirect part.dss", "part.dss": f"/* a\nb */\n{line}"}))
    assert (defect.file, defect.row) == ("part.dss", 3)
    assert words in defect.message


def test_nesting_growth_and_unpacked_size_are_limited(monkeypatch):
    def chain(depth, times):
        links = {f"{n}.dss": f"Redirect {n + 1}.dss\n" * times for n in range(depth)}
        return files_of(links | {"m.dss": f"{FEEDER}Redirect 0.dss", f"{depth}.dss": ""})

    assert import_network(chain(limits.MAX_SCRIPT_NESTING - 2, 1)).network.lines
    assert "limit of 32 redirects" in refusal_of(chain(limits.MAX_SCRIPT_NESTING, 1)).message
    doubling = "".join(f"New Load.d{n + 1} like=d{n} like=d{n}\n" for n in range(60))
    for files in (chain(25, 3), files_of({"m.dss": f"{FEEDER}New Load.d0 bus1=m\n{doubling}"})):
        with pytest.raises(TooLargeError, match="grows past"):
            import_network(files)
    monkeypatch.setattr("domain.formats.opendss.bundle.MAX_UNPACKED_BYTES", 2**20)
    with pytest.raises(TooLargeError, match="1 MiB unpacked"):
        import_network(zipped({"m.dss": FEEDER, "blank.txt": " " * 2**20}))


def test_switches_take_their_kinds_and_positions_from_devices_and_commands():
    lines = "".join(f"New Line.{name} bus1=m bus2={name}_end\n" for name in ("a", "b", "c", "d", "plain"))
    devices = """
    New Recloser.a monitoredobj=line.a
    New Relay.b monitoredobj=Line.head switchedobj=line.b switchedterm=2
    New Fuse.c monitoredobj=line.c ratedcurrent=65
    Open Line.d 2
    """
    network = read_script(FEEDER + lines + devices + switch("e", "a_end-b_end", is_open=True)).network
    assert [(one.id, one.kind, one.at, one.closed) for one in network.switches] == [
        ("a", "breaker", "from", True),
        ("b", "breaker", "to", True),
        ("c", "fuse", "from", True),
        ("d", None, "to", False),
        ("e", None, "both", False),
    ]


def test_load_shapes_become_profiles_on_one_clock():
    script = f"""{FEEDER}
    New LoadShape.homes npts=2 interval=1 mult=[2 4] action=normalize
    New LoadShape.shop minterval=30 mult=(file=shop.csv, col=2, header=yes) useactual=yes
    New LoadShape.sun npts=4 sinterval=1800 sngfile=sun.bin
    Load.base.daily=homes
    New Load.shop bus1=m yearly=shop
    New PVSystem.roof bus1=m daily=sun
    """
    files = files_of({"m.dss": script, "shop.csv": "t,kw\n0,10\n1,40\n"})
    imported = import_network([*files, UploadedFile("sun.bin", struct.pack("<4f", 0, 0.5, 1, 0.25))])
    network, profiles = imported.network, imported.profiles
    kw = {
        one.id: list(one.p_kw * profiles.factors[:, profiles.index[one.profile]])
        for one in (*network.loads, *network.generators)
    }
    assert kw == {"base": [200, 200, 400, 400], "shop": [10, 40, 10, 40], "pvsystem.roof": [0, 250, 500, 125]}


WORDS = """
0 -1 1e308 nan inf 1e-300 99999999999 4 ( [ ] | " ' = ~ . .0 .1.1 .4.5 /* @x (1,0,/) like=l1 \x00 é
phases=1 phases=4 windings=3 wdg=3 conn=delta kv=0 kva=0 pf=0 length=0 enabled=no switch=y
units=none model=8 model=3 xhl=0 numtaps=0 bus=m bus1=s.0 bus2=s kron=y nphases=2 daily=x
"""


@pytest.mark.parametrize("seed", range(8))
def test_a_damaged_script_is_read_or_refused_and_never_fails_otherwise(seed):
    rng, read = random.Random(seed), []
    others = """New Capacitor.c bus1=b2 kvar=300
    New CapControl.c element=line.l2 capacitor=c type=kvar on=100 off=-100
    New Generator.g bus1=b3 kw=200 model=3 vpu=1
    New LoadShape.x npts=3 interval=0 hour=[0 1 3] mult=[1 2 3]
    New PVSystem.p bus1=b1 daily=x
    New WireData.w rac=0.3 gmrac=0.02 diam=0.05
    New LineGeometry.g nconds=1 nphases=1 cond=1 wire=w x=0 h=9
    New Line.g phases=1 bus1=b1.1 bus2=g.1 geometry=g
    New Reactor.r bus1=b2 kvar=50
    """
    script = random_feeder(seed, 3, 1) + regulator("r", "b3", "far") + others
    for _ in range(60):
        tokens = re.split(r"([\s=]+)", script)
        for _ in range(rng.randint(1, 3)):
            place, word = (
                2 * rng.randrange(len(tokens) // 2),
                rng.choice([*WORDS.split(), rng.choice(tokens)]),
            )
            tokens[place] = rng.choice([word, tokens[place] + word, f"{tokens[place]} {word}", ""])
        try:
            run_load_flow(read_script("".join(tokens)).network).model_dump_json()
            read.append(True)
        except (InvalidInputError, TooLargeError, NoSolutionError):
            read.append(False)
    assert set(read) == {True, False}
