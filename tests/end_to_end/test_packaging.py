"""The wheel, away from the checkout."""

import shutil
import site
import subprocess
import sys
import venv

from domain.warmup import warm_up
from tests.support.served import LEAST_LOSS_OPEN, solved
from tests.support.server import REPOSITORY, Server


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_wheel_serves_the_example_from_an_empty_folder(tmp_path):
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, REPOSITORY)
    venv.create(tmp_path / "venv", symlinks=True)
    python = tmp_path / "venv/bin/python"
    run(
        sys.executable,
        "-m",
        "pip",
        "--python",
        python,
        "install",
        "--no-deps",
        "--no-index",
        *tmp_path.glob("*.whl"),
    )
    (installed,) = tmp_path.glob("venv/lib/*/site-packages")
    # Borrows the dependencies. A folder added this way has its own .pth files ignored, the checkout's too.
    (installed / "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    # Compiled kernels are found by their source's hash, so a copy spares minutes.
    warm_up()
    for compiled in (REPOSITORY / "domain").rglob("*.nb[ic]"):
        if (folder := installed / compiled.parent.relative_to(REPOSITORY)).is_dir():
            shutil.copy(compiled, folder)

    places = run(
        python, "-c", "import domain, service, migrations as m; print(domain, service, m)", cwd=tmp_path
    )
    assert places.count(str(installed)) == 3
    with Server("", "--example", command=[tmp_path / "venv/bin/tiepoint"], cwd=tmp_path) as server:
        plan = solved(server.client, "/v1/networks/baran33/reconfigurations")
        assert plan["result"]["open_switches"] == LEAST_LOSS_OPEN
        assert server.client.get("/docs").status_code == 200
    assert (tmp_path / "tiepoint.db").exists()
