"""Which script of an upload to start from."""

import posixpath
import re

from domain.errors import invalid
from domain.formats.draft import Draft, some_of
from domain.formats.opendss.bundle import Bundle, Member, defines_circuit
from domain.formats.opendss.syntax import parameters_of

_REDIRECT = re.compile(r"(?:^|\r)[ \t]*+((?:redirect|compile)[ \t][^\r\n]*+)", re.I | re.M)


def find_master(bundle: Bundle, asked: str | None, draft: Draft) -> Member:
    """The one that leads to a circuit, and that no other leads to. Of several, one that is called master."""
    scripts = [one for one in bundle.members if one.path.endswith(".dss")] or bundle.members
    if asked is not None:
        if len(found := bundle.find(asked)) != 1:
            names = some_of([one.name for one in found or scripts])
            raise invalid(
                "master", f"{len(found) or 'No'} files are called {asked!r:.100}; choose from {names}."
            )
        return found[0]
    callers = {script: list[Member]() for script in bundle.members}
    for script in scripts:
        for line in dict.fromkeys(_REDIRECT.findall(script.text)):
            for _, path in parameters_of(line)[1:2]:
                for target in bundle.find(path, posixpath.dirname(script.path), [script])[:2]:
                    callers[target] += [script] * (target is not script)
    leading = [one for one in scripts if defines_circuit(one.read())]
    seen = set(leading)
    for script in leading:
        leading += (fresh := [one for one in dict.fromkeys(callers[script]) if one not in seen])
        seen.update(fresh)
    if not leading:
        raise invalid("files", "No script has a `New Circuit`; send the model's master script with the rest.")
    called_master = [one for one in leading if posixpath.basename(one.path) == "master.dss"]
    outermost = [one for one in leading if not callers[one]] or leading[:1]
    if len(chosen := called_master if len(called_master) == 1 else outermost) > 1:
        names = some_of([one.name for one in leading])
        raise invalid("master", f"Several scripts could start the model; name one of {names} as `master`.")
    if len(leading) > 1:
        others = some_of([one.name for one in leading if one is not chosen[0]])
        draft.warn(f"The model is read from {chosen[0].name}; `master` can name another: {others}.")
    return chosen[0]
