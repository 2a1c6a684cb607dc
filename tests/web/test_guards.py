"""The server answers only its own page, and only about its own folder."""

import re
import socket

import psutil
import pytest

from tests.report.written_runs import write_bowl
from tests.web.serving import serving

STUDY = 'model = "m.py:f"\n[variables]\nx = { min = 0, max = 1 }\n[objectives]\ny = "min"\n'
MODEL = (
    "import pathlib\npathlib.Path(__file__).with_name('loaded').touch()\nf = lambda x: {'y': x}\n"
)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    top = tmp_path_factory.mktemp("guards")
    for folder in (top / "served", top / "outside"):
        write_bowl(folder / "run", 2, 5)
        (folder / "study.toml").write_text(STUDY + '# A comment allows nothing: "link/m.py:f"\n')
        (folder / "m.py").write_text(MODEL)
    (top / "served/link").symlink_to(top / "outside")
    (top / "served/linked.toml").symlink_to(top / "outside/study.toml")
    with serving(top / "served") as started:
        yield started


def test_it_listens_on_loopback_alone(server):
    port = re.fullmatch(r"http://127\.0\.0\.1:(\d+)/\?token=[\w-]{32}", server.address)[1]
    sockets = psutil.Process(server.process.pid).net_connections()
    assert [s.laddr for s in sockets if s.status == "LISTEN"] == [("127.0.0.1", int(port))]


@pytest.mark.parametrize(
    ("method", "path"), [("GET", "/"), ("GET", "/page.js"), ("POST", "/api/contents")]
)
def test_it_wants_its_token_its_host_and_its_origin(server, method, path):
    def status(**options):
        return server.request(method, path, json={}, **options).status_code

    own = server.address.partition("/?")[0]
    assert status() == status(headers={"Origin": own}) == 200
    assert status(token="") == status(token="é" * 32) == 403
    assert status(headers={"Host": "elsewhere.test"}) == 403
    assert status(headers={"Origin": "http://127.0.0.1:1"}) == 403
    assert status(headers={"Origin": "null"}) == 403


def test_a_request_must_be_small_and_well_formed(server):
    post = server.request
    assert post("POST", "/api/edit_study", json={"text": "#" * 2_000_000}).status_code == 413
    assert post("POST", "/api/contents", content=iter([b"{}"])).status_code == 411
    assert post("POST", "/api/inside", json={}).status_code == 404
    assert post("GET", "/study.toml").status_code == 404
    assert "valid string" in server.call("read_study", path=3)["error"]


def test_listing_runs_no_model_and_follows_no_link_out(server):
    listed = server.call("contents")["result"]
    assert [item["path"] for item in listed["studies"] + listed["runs"]] == ["study.toml", "run"]
    assert server.call("choice_view", runs=["run"], choice={})["result"]["note"]
    assert not (server.folder / "loaded").exists()


@pytest.mark.parametrize("way", ["../outside", "link", "{top}/outside"])
def test_no_path_leads_outside(server, way):
    top = server.folder.parent
    study, run = (f"{way.format(top=top)}/{name}" for name in ("study.toml", "run"))
    version = server.call("read_study", path="study.toml")["result"]["version"]
    leaving = STUDY.replace("m.py", f"{way.format(top=top)}/m.py")
    for verb, arguments in (
        *((verb, {"path": study}) for verb in ("read_study", "check_study", "start_run")),
        *((verb, {"path": run}) for verb in ("run_state", "resume_run", "stop_run")),
        ("read_study", {"path": "linked.toml"}),
        ("save_study", {"path": study, "text": "", "version": version}),
        ("save_study", {"path": "study.toml", "text": leaving, "version": version}),
        ("new_study", {"source": study}),
        ("choice_view", {"runs": [run], "choice": {}}),
        ("download", {"wanted": {"run": run}, "kind": "table"}),
    ):
        assert "outside the folder" in server.call(verb, **arguments)["error"], verb
    assert (
        "outside" in server.call("try_study", path="study.toml", text=leaving)["result"]["problem"]
    )
    assert not (top / "outside/loaded").exists()
    assert "not a study" in server.call("save_study", path="m.py", text="", version="")["error"]


def test_a_missing_folder_and_a_port_in_use_are_refused(cli):
    cli("serve", "absent", "--no-browser").refuses("Cannot serve absent")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        cli("serve", "--port", taken.getsockname()[1], "--no-browser").refuses("is not free")
