import base64
import http.client
import os
import re
import shutil
import socket
import sqlite3
import subprocess
import sys
import threading
from contextlib import chdir, closing
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace

import pytest

from analysis.__main__ import main as analysis
from analysis.store import Store, StoreError, server
from cgo.errors import InputError
from pipelines.config.composing import open_composer
from pipelines.running import launchers

RULE = """
from cgo import Rule

class Anywhere(Rule):
    def propose(self, search):
        return search.random_points(search.agents)
"""
CASE = """
heuristics: {any: {_target_: roaming.Anywhere, inputs: [], output: x_C}}
rows: {DE2: {weight: 1}, any: {weight: 1, updates: [x_P]}}
"""
TINY = ("--config-dir", "conf", "T=5", "N=8", "runs=3")
SWEEP = ("case=roam", "problem=bowl,G08")
SECRET = "s3cr3t"

posix = pytest.mark.skipif(os.name != "posix", reason="submitit does not run on Windows")


@pytest.fixture(autouse=True)
def users_rule_and_private_environment(project, monkeypatch):
    Path("analysis.py").write_text("raise SystemExit('a script of my own')")
    Path("conf/case").mkdir()
    Path("conf/case/roam.yaml").write_text(CASE)
    Path("conf/roaming.py").write_text(RULE)
    for name in ("MLFLOW_TRACKING_USERNAME", "MLFLOW_TRACKING_PASSWORD"):
        monkeypatch.setenv(name, "")  # so that what the command sets is undone


def holding(folder, text):
    return [p for p in Path(folder).rglob("*") if p.is_file() and text.encode() in p.read_bytes()]


@pytest.fixture
def mlflow_server(empty_store, tmp_path, start_mlflow):
    folder = tmp_path / "server"
    folder.mkdir()
    shutil.copy(empty_store / "mlflow.db", folder)
    with closing(sqlite3.connect(folder / "mlflow.db")) as database, database:
        # That study keeps its files in the folder that every test copies.
        database.execute("DELETE FROM experiments WHERE name = 'default'")
    with start_mlflow("sqlite:///mlflow.db", folder) as uri:
        yield SimpleNamespace(port=int(uri.rpartition(":")[2]), uri=uri)


@pytest.fixture
def gate(mlflow_server):
    """A proxy before the server that wants a password, and hangs up after `left` requests."""
    state = SimpleNamespace(left=float("inf"))
    expected = "Basic " + base64.b64encode(f"ada:{SECRET}@".encode()).decode()

    class Handler(BaseHTTPRequestHandler):
        def forward(self):
            state.left -= 1
            if state.left < 0:
                return
            if self.headers["Authorization"] != expected:
                return self.send_error(401)
            body = self.rfile.read(int(self.headers["Content-Length"] or 0))
            connection = http.client.HTTPConnection("127.0.0.1", mlflow_server.port)
            connection.request(self.command, self.path, body, dict(self.headers))
            reply = connection.getresponse()
            self.send_response(reply.status)
            self.end_headers()
            self.wfile.write(reply.read())
            connection.close()

        do_GET = do_POST = do_PUT = forward

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as proxy:
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        state.uri = f"http://ada:{SECRET}%40@127.0.0.1:{proxy.server_port}"
        yield state
        proxy.shutdown()


@pytest.mark.slow
def test_joblib_gives_the_same_bits_in_one_store(start, run, store, store_folder, bits):
    run(*SWEEP, "study=here")
    launcher = ("hydra/launcher=joblib_local", "hydra.launcher.n_jobs=2", "hydra.job.chdir=true")
    failing = ("problem.fault=raise,null", "problem=bowl", "case=roam")
    process = start(*TINY, *failing, *launcher, f"store={os.path.relpath(store_folder)}")
    output = process.communicate()[0]
    assert process.returncode == 1
    assert "RuntimeError: no licence" in output.split("1 of 2 jobs failed")[1]
    ((key, found),) = bits(store).items()
    assert found == bits(store, "here")[key]
    assert len(list(store_folder.parent.rglob("mlflow.db"))) == 1


@posix
@pytest.mark.server
def test_submitit_through_a_server_that_drops_out(
    start, run, store, gate, mlflow_server, bits, write_job, tmp_path, monkeypatch, capfd
):
    run(*SWEEP)
    process = start(*TINY, *SWEEP, "hydra/launcher=submitit_local", f"tracking_uri={gate.uri}")
    output = process.communicate()[0]
    assert process.returncode == 0, output
    assert bits(Store(tracking_uri=mlflow_server.uri)) == bits(store)
    assert not Path("outputs/mlflow.db").exists()
    assert analysis(["report", "--tracking-uri", gate.uri, "--output", "report.html"]) == 0
    assert "roam" in Path("report.html").read_text()
    assert SECRET not in output + "".join(capfd.readouterr())
    assert holding(tmp_path, SECRET) == []

    # Cut the line after each request of a write in turn, until one gets through.
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")
    writer, reader = Store(tracking_uri=gate.uri), Store(tracking_uri=mlflow_server.uri)
    write_job(writer, "DE2", "G01", [1.0], study="cut")
    for requests in range(50):
        gate.left = requests
        try:
            write_job(writer, "DE2", "G01", [1.0, 2.0], study="cut")
            break
        except StoreError as error:
            assert SECRET not in str(error)
        (job,) = reader.jobs("cut")
        assert len(reader.traces(job)) == len(job.runs)
    assert requests > 5
    assert reader.jobs("cut")[0].runs.f.tolist() == [1, 2]
    assert reader.studies() == ["cut", "default"]


def test_a_server_that_is_not_there_is_named_without_the_password(run):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        Path("conf/experiment").mkdir()
        Path("conf/experiment/e.yaml").write_text(f"tracking_uri: http://ada:{SECRET}@{address}")
        done = run("experiment=e")
    assert (done.status, done.err) == (
        2,
        f"error: tracking_uri=http://{address}: no MLflow server answers there\n",
    )


def test_every_page_of_a_search_is_read():
    class Page(list):
        token = None

    def search(everything, page_token=0):
        page = Page(everything[page_token : page_token + 1000])
        page.token = page_token + 1000 if page_token + 1000 < len(everything) else None
        return page

    assert list(server._pages(search, range(2200))) == list(range(2200))


@pytest.mark.parametrize("launcher", ["slurm", "ray_cluster"])
def test_a_remote_launcher_refuses_a_local_store(store, launcher):
    import_module("ray" if "ray" in launcher else "submitit")
    with (
        open_composer([f"hydra/launcher={launcher}"], None) as grid,
        pytest.raises(InputError, match="tracking_uri"),
    ):
        launchers.check_launcher(grid.master, store)


def test_ray_refuses_a_folder_that_would_hide_the_pipeline(run):
    import_module("ray")
    Path("pipelines.py").touch()
    done = run("hydra/launcher=ray_cluster", "tracking_uri=null")
    assert (done.status, "pipelines.py would hide" in done.err) == (2, True)


def test_a_resolved_config_shows_no_password(run, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://ada:{SECRET}@localhost")
    assert "tracking_uri: http://localhost\n" in run("--cfg", "job", "--resolve").out


@pytest.mark.parametrize(
    ("overrides", "jobs", "workers"),
    [
        ("hydra/launcher=joblib", 100, 1),
        ("hydra/launcher=joblib", 3, 4),
        ("hydra/launcher=joblib hydra.launcher.n_jobs=2", 100, 6),
        ("hydra/launcher=submitit_local", 6, 2),
        ("hydra/launcher=slurm", 100, 4),
        ("hydra/launcher=ray", 2, 1),
    ],
)
def test_twelve_cores_are_shared(monkeypatch, overrides, jobs, workers):
    import_module(re.search("ray|joblib|submitit", overrides.replace("slurm", "submitit"))[0])
    monkeypatch.setattr(launchers, "cpu_count", lambda: 12)
    with open_composer(overrides.split(), None) as grid:
        assert launchers.workers_for_each_job(grid.master, jobs) == workers


@pytest.mark.server
def test_ray_where_there_is_only_loopback(repository, isolated):
    """Ray calls out by default, so the next test runs in namespaces that end with it."""
    inner = [f"{__file__}::on_two_ray_nodes", "-o", "python_functions=on_two_*"]
    pytest_again = [sys.executable, "-m", "pytest", "-q", *inner, f"--basetemp={Path.cwd()}/inner"]
    assert subprocess.run(isolated + pytest_again, cwd=repository).returncode == 0


def on_two_ray_nodes(start, run, store, gate, mlflow_server, bits, tmp_path, monkeypatch):
    assert [name for _, name in socket.if_nameindex() if name.startswith(("e", "w"))] == []
    (home := tmp_path / "home").mkdir()
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    monkeypatch.setenv("XDG_CACHE_HOME", os.getenv("XDG_CACHE_HOME", str(Path.home() / ".cache")))
    monkeypatch.setenv("HOME", str(home))
    monkeypatch.setenv("RAY_USAGE_STATS_ENABLED", "0")
    monkeypatch.setenv("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")
    from ray.cluster_utils import Cluster  # it reads those on import

    with TemporaryDirectory() as scratch, chdir(home):  # sockets need short paths
        monkeypatch.setenv("RAY_TMPDIR", scratch)
        cluster = Cluster()
        cluster.add_node(num_cpus=0, include_dashboard=False)  # so every job leaves the head
        cluster.add_node(num_cpus=1)
        monkeypatch.setenv("RAY_ADDRESS", cluster.address)
        launcher = ("hydra/launcher=ray_cluster", f"tracking_uri={gate.uri}")
        process = start(*TINY, *SWEEP, *launcher, cwd=tmp_path / "project")
        output = process.communicate()[0]
        cluster.shutdown()
        assert process.returncode == 0, output
        assert SECRET not in output
        assert holding(tmp_path, SECRET) == holding(scratch, SECRET) == []
    run(*SWEEP)
    assert bits(Store(tracking_uri=mlflow_server.uri)) == bits(store)
