"""The three-bus feeder, written in the layouts of public projects and data sets."""

import pytest

from domain import InvalidInputError
from tests.support.small_tables import KV, assert_is_the_feeder, imported

ON_10_MVA = {"kv": 11, "base_mva": 10}
LAYOUTS = {
    "pandapower's columns under other file names": (
        {
            "buses.csv": ",name,vn_kv,type,zone,in_service\n0,a,11,b,,True\n1,b,11,b,,True\n2,c,11,b,,True",
            "lines.csv": ",name,from_bus,to_bus,length_km,r_ohm_per_km,x_ohm_per_km,c_nf_per_km,max_i_ka,df,"
            "parallel,in_service\n0,ab,0,1,2,1.2,0.8,0,0.2,1,2,True\n1,bc,1,2,4,0.5,0.3,0,0.3,0.8,1,True",
            "loads.csv": ",name,bus,p_mw,q_mvar,scaling,in_service\n"
            "0,b,1,1.8,0.8,0.5,True\n1,c,2,0.7,0.3,1,True",
        },
        {},
    ),
    "an optimal power flow's, in per unit": (
        {
            "nodes.csv": "index,d_P,d_Q,v_max,v_min\n0,0,0,1.1,0.9\n1,0.09,0.04,1.1,0.9\n2,0.07,0.03,1.1,0.9",
            "lines.csv": "index,node_f,node_t,r,x,s_max\n1,0,1,0.0991736,0.0661157,0.5\n"
            "2,1,2,0.165289,0.0991736,0.5",
        },
        ON_10_MVA,
    ),
    "Tensor Power Flow": (
        {
            "Nodes_3.csv": "NODES,Tb,PD,QD,Pct,Ict,Zct\n1,1,0,0,1,0,0\n2,0,900,400,1,0,0\n3,0,700,300,1,0,0",
            "Lines_3.csv": "FROM,TO,R,X,B,STATUS,TAP\n1,2,1.2,0.8,0,1,1\n2,3,2.0,1.2,0,1,1",
        },
        KV,
    ),
    "RTS-GMLC": (
        {
            "bus.csv": "Bus ID,Bus Name,BaseKV,Bus Type,MW Load,MVAR Load,V "
            "Mag,V Angle,MW Shunt G,MVAR Shunt B,"
            "Area,lat,lng\n101,Ash,11,Ref,0,0,1,0,0,0,1,33.1,-113.1\n102,Elm,11,PQ,0.9,0.4,0.98,0,0,0,1,33.2,-113.2\n"
            "103,Oak,11,PQ,0.7,0.3,0.96,0,0,0,1,33.3,-113.3",
            "branch.csv": "UID,From Bus,To Bus,R,X,B,Cont Rating,LTE Rating,STE Rating,Perm OutRate,Duration,"
            "Tr Ratio,Length\nA1,101,102,0.0991736,0.0661157,0,5,6,7,0.2,10,0,1\n"
            "A2,102,103,0.165289,0.0991736,0,5,6,7,0.3,10,0,2",
        },
        {"base_mva": 10},
    ),
    "SimBench": (
        {
            "Node.csv": "id;type;vmSetp;vaSetp;vmR;vmMin;vmMax;substation;coordID;subnet;voltLvl\n"
            "Bus 1;busbar;1;0;11;0.9;1.1;NULL;c1;MV;5\nBus 2;busbar;NULL;NULL;11;0.9;1.1;NULL;c2;MV;5\n"
            "Bus 3;busbar;NULL;NULL;11;0.9;1.1;NULL;c3;MV;5",
            "Line.csv": "id;nodeA;nodeB;type;length;loadingMax;subnet;voltLvl\n"
            "Line 1;Bus 1;Bus 2;thick;2;100;MV;5\nLine 2;Bus 2;Bus 3;thin;2;100;MV;5",
            "LineType.csv": "id;r;x;b;iMax;type\nthick;0.6;0.4;0;270;cable\nthin;1;0.6;0;200;ohl",
            "Load.csv": "id;node;profile;pLoad;qLoad;sR;subnet;voltLvl\n"
            "Load 1;Bus 2;NULL;0.9;0.4;0.985;MV;5\nLoad 2;Bus 3;NULL;0.7;0.3;0.762;MV;5",
            "ExternalNet.csv": "id;node;calc_type;dspf;pExtNet;qExtNet;subnet;voltLvl\n"
            "Grid;Bus 1;vavm;1;NULL;NULL;MV;5",
        },
        {},
    ),
    "IEEE's test feeders": (
        {
            "line data.csv": "Line Segment Data,,,\n,,,\nNode A,Node B,Length(ft.),Config.\n"
            "800,802,5280,300\n802,806,10560,301",
            "config.csv": "Config.,R (ohm/mile),X (ohm/mile)\n300,1.2,0.8\n301,1.0,0.6",
            "spot load data.csv": "Node,Load,Ph-1,Ph-1,Ph-2,Ph-2,Ph-3,Ph-3\n,Model,kW,kVAr,kW,kVAr,kW,kVAr\n"
            "802,Y-PQ,300,130,300,130,300,140\n806,Y-PQ,230,100,235,100,235,100\nTotal,,530,230,535,230,535,240",
        },
        KV,
    ),
    "IEEE's European LV feeder": (
        {
            "Lines.csv": "#  Line definitions,,,,,,\nName,Bus1,Bus2,Phases,Length,Units,LineCode\n"
            "LINE1,1,2,ABC,2000,m,4c_70\nLINE2,2,3,ABC,2000,m,4c_35",
            "LineCodes.csv": "# Line Codes defined by matrix values,,,,,,,,\n"
            "Name,nphases,R1,X1,R0,X0,C1,C0,Units\n4c_70,3,0.6,0.4,1.5,0.5,0,0,km\n4c_35,3,1,0.6,3,0.7,0,0,km",
            "Loads.csv": "#  Loads,,,,,,,,\nName,numPhases,Bus,phases,kV,Model,Connection,kW,PF\n"
            "LOAD1,3,2,ABC,11,1,wye,900,0.9138115\nLOAD2,3,3,ABC,11,1,wye,700,0.919145",
        },
        KV,
    ),
    "words run together": (
        {
            "lines.csv": "LineName,LineType,FromNode,ToNode,Resistance,Reactance,"
            "SusceptanceFrom,SusceptanceTo,"
            "RateLimit\nl1,AC,n1,n2,0.0991736,0.0661157,0,0,0.5\nl2,AC,n2,n3,0.165289,0.0991736,0,0,0.5",
            "loads.csv": "LoadName,Node,ActivePower,ReactivePower\nd1,n2,0.09,0.04\nd2,n3,0.07,0.03",
        },
        ON_10_MVA,
    ),
    "a course's power flow": (
        {
            "bus.csv": "Bus,Type,V,Angle,Pg,Qg,Pd,Qd\n1,Slack,1,0,0,0,0,0\n2,PQ,1,0,0,0,0.09,0.04\n"
            "3,PQ,1,0,0,0,0.07,0.03",
            "line.csv": "From,To,R,X,B,Tap\n1,2,0.0991736,0.0661157,0,1\n2,3,0.165289,0.0991736,0,1",
        },
        ON_10_MVA,
    ),
    "a database's tables": (
        {
            "line.csv": "id,bus1,bus2,resistance,reactance\n1,1,2,1.2,0.8\n2,2,3,2.0,1.2",
            "bus.csv": "id,activepower,reactivepower\n1,0,0\n2,900,400\n3,700,300",
        },
        KV,
    ),
}


# Where no heading and no figure tells a unit, the import asks.
NEED_COLUMNS = {
    "an optimal power flow's, in per unit": {
        "lines.csv": {"s_max": "max_pu"},
        "nodes.csv": {"d_P": "p_pu", "d_Q": "q_pu"},
    },
    "words run together": {
        "loads.csv": {
            "ActivePower": "p_pu",
            "ReactivePower": "q_pu",
        },
        "lines.csv": {"RateLimit": "max_pu"},
    },
    "a course's power flow": {"bus.csv": {"Pd": "p_pu", "Qd": "q_pu"}},
    "SimBench": {
        "Node.csv": {"vmR": "kv", "substation": "ignore"},
        "Line.csv": {"length": "length_km", "loadingMax": "max_loading_percent"},
        "LineType.csv": {"r": "r_ohm_per_km", "x": "x_ohm_per_km", "b": "b_us_per_km"},
        "Load.csv": {"pLoad": "p_mw", "qLoad": "q_mvar", "sR": "ignore"},
        "ExternalNet.csv": "ignore",
    },
}
# Ratings with no unit; loads by phase, and their models.
CAVEATS = {"RTS-GMLC": 1, "IEEE's test feeders": 2}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_gives_the_feeder_or_asks_for_its_columns(layout):
    texts, options = LAYOUTS[layout]
    if columns := NEED_COLUMNS.get(layout):
        with pytest.raises(InvalidInputError, match="`columns`"):
            imported(texts, **options)
    assert_is_the_feeder(imported(texts, columns=columns, **options).network, CAVEATS.get(layout, 0))


def test_lines_in_parallel_and_a_derating_multiply_the_rating():
    network = imported(LAYOUTS["pandapower's columns under other file names"][0]).network
    assert [line.max_a for line in network.lines] == pytest.approx([2 * 200, 0.8 * 300])


def test_decimal_commas_in_a_table_of_types_are_no_pairs_of_buses():
    texts, options = LAYOUTS["IEEE's European LV feeder"]
    types = {"LineCodes.csv": texts["LineCodes.csv"].replace(",", ";").replace(".", ",")}
    assert_is_the_feeder(imported(texts | types, **options).network)
