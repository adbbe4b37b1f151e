"""The words of a heading or a name, each in one spelling."""

import re
import unicodedata
from functools import lru_cache

LONGEST_HEADING = 100
# Each word, and what else it is called. A plural's s is taken off before they are looked up.
_SPELLINGS = {
    "bus": "buses busses busbar node nd knoten barra nodo nudo noeud bara knooppunt sammelschiene",
    "branch": "branches line section segment edge leitung leitungen zweig linea linha ramo trecho tramo "
    "ligne branche hat saluran",
    "from": "fr frm sending send sender start begin origin origen origem von de desde da dari anfang inicio "
    "inicial depart envio emisor",
    "to": "receiving receive recv rec receiver destination dest destino "
    "nach bis para hasta ke ende fin final "
    "arrivee vers receptor",
    "id": "no nr num number numero nummer code idx index identifier",
    "name": "nombre nome bezeichnung",
    "r": "resistance res widerstand resistencia resistenza rac",
    "x": "reactance reaktanz reactancia reatancia reattanza",
    "b": "susceptance",
    "p": "active real pl pd wirkleistung activa ativa attiva",
    "q": "reactive ql qd blindleistung reactiva reativa reattiva",
    "s": "apparent scheinleistung aparente",
    "power": "potencia puissance leistung potenza",
    "load": "demand consumption consumer last lasten carga charge carico demanda beban",
    "gen": "generator generation generating dg der sgen erzeuger erzeugung generacion generador geracao",
    "pv": "solar photovoltaic wind",
    "capacitor": "cap shunt kondensator condensador",
    "transformer": "trafo xfmr xfr transformador transformator transformateur",
    "switch": "switches sw schalter chave interruptor breaker",
    "source": "slack swing substation ext supply infeed",
    "voltage": "spannung nennspannung tension tensao tensione voltaje",
    "current": "strom corriente corrente courant",
    "length": "len lange laenge longitud comprimento longueur lunghezza distance dist panjang",
    "max": "maximum maximal maxima maximo allowable allowed permissible admissible carrying",
    "min": "minimum",
    "capacity": "capacidad capacidade capacite belastbarkeit",
    "status": "estado etat stato zustand schaltzustand",
    "type": "typ tipo",
    "config": "configuration",
    "loss": "losses",
    "hv": "pri prim high",
    "lv": "sec low",
    "ohm": "ohmio",
    "a": "amp ampere",
    "kw": "kilowatt",
    "mw": "megawatt",
    "w": "watt",
    "kv": "kilovolt",
    "v": "volt",
    "m": "meter metre",
    "km": "kilometer kilometre",
    "mi": "mile",
    "ft": "feet foot",
    "deg": "degree",
    "percent": "pct perc",
    "pu": "perunit",
}
_ONE_SPELLING = {other: word for word, others in _SPELLINGS.items() for other in others.split()}
_PHRASES = {
    r"\bp\W?u\b|per[\W_]unit": " pu ",
    r"1\W?000\W?(?:ft|feet)": " kft ",
    r"\b(?:load|power)[\W_]?flow\b": " ",
    r"\b(?:three|3)[\W_]?(?:phase|ph)\b": " ",
    r"(?<=\w) d[eoa] (?=\w)": " ",
    "/": " per ",
}
_LOST_OHM_SIGN = re.compile(r"(?<=[(\[])(m?)[?o\ufffd](?=[)\]/])")
_CAPITAL_WITHIN = re.compile(r"(?<=[a-z]{2})(?=[A-Z][a-zA-Z])(?<!k(?=[WV]))")


def _spelt_out(text: str) -> str:
    """A spreadsheet that saves in a code page without the ohm sign writes ? or O for it."""
    text = _LOST_OHM_SIGN.sub(r"\1ohm", unicodedata.normalize("NFKC", text[:LONGEST_HEADING]).casefold())
    return text.replace("ω", "ohm").replace("μ", "u")


def squash(text: str) -> str:
    """Lower case, with the signs of units spelt out, and without spaces or punctuation."""
    return re.sub(r"[\W_]+", "", _spelt_out(text).replace("%", "percent")).replace("perunit", "pu")


@lru_cache(maxsize=4096)
def words_of(text: str) -> tuple[str, ...]:
    text = (
        _spelt_out(_CAPITAL_WITHIN.sub(" ", text[:LONGEST_HEADING]))
        .replace("_", " ")
        .replace("%", " percent ")
    )
    text = "".join(one for one in unicodedata.normalize("NFKD", text) if not unicodedata.combining(one))
    for phrase, word in _PHRASES.items():
        text = re.sub(phrase, word, text)
    return tuple(map(_one_spelling, re.findall(r"[^\W\d]+|\d+", text)))


def _one_spelling(word: str) -> str:
    singular = word.removesuffix("s") if len(word) > 3 and word not in _SPELLINGS else word
    return _ONE_SPELLING.get(word) or _ONE_SPELLING.get(singular, singular)
