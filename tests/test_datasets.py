"""Finding the public catalogues. Every download here is from a server on loopback."""

import hashlib
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from sfhlab import InputError, datasets

NAME, STARS = "ngc628/bubble.cat", b"F555W F814W\n24.1 23.9\n"
PINNED = "/Link4138/BayeSFH-NGC0628/bd16bbc6045ca5b0e892334e13de954c9ebb0d5e/upstream.cat"


@pytest.fixture(autouse=True)
def server(monkeypatch, tmp_path):
    """Stands in for GitHub in every test: it serves `files` and lists its `requests`."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            host.requests.append(self.path)
            self.send_response(200 if self.path in host.files else 404)
            body = host.files.get(self.path, b"404: Not Found")
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body[:5] if host.cut_short else body)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as host:
        host.files, host.requests, host.cut_short = {PINNED: STARS}, [], False
        monkeypatch.setattr(datasets, "_HOST", f"http://127.0.0.1:{host.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("SFHLAB_CACHE", str(tmp_path / "cache"))
        threading.Thread(target=host.serve_forever, args=(0.01,), daemon=True).start()
        yield host
        host.shutdown()


@pytest.fixture
def cached(monkeypatch, tmp_path):
    """Where the cache keeps a small stand-in for NAME, of which there is no local copy."""
    files = {"bubble.cat": ("upstream.cat", hashlib.sha256(STARS).hexdigest())}
    monkeypatch.setitem(
        datasets._SOURCES, "ngc628", replace(datasets._SOURCES["ngc628"], files=files)
    )
    monkeypatch.setattr(datasets, "_COPIES", {})
    monkeypatch.setenv("SFHLAB_DATA", str(tmp_path / "data"))
    return tmp_path / "cache" / "catalogs" / NAME


def test_every_file_of_a_public_catalogue_has_its_checksum_and_credit(data, server):
    folders = {name.split("/")[0] for name in datasets.NAMES}
    files = {path for name in folders for path in data.glob(f"catalogs/{name}/*")}
    files = {path for path in files if path.name not in ("LICENSE", "ap142_out.cmd")}  # an output
    files.add(data / "validation" / (sco_cen := "sco_cen/damiani_members.txt"))
    assert {datasets.fetch(name, download=True) for name in datasets.NAMES} == files
    assert not server.requests
    assert "Damiani" in datasets.credit(sco_cen)
    for name in set(datasets.NAMES) - {sco_cen}:
        if not (file := (data / "catalogs" / name).with_name("LICENSE")).exists():
            assert "No licence is stated" in datasets.credit(name)
            continue
        licence = file.read_text()
        holder = licence.split("Copyright ")[1].splitlines()[0]
        assert holder in datasets.credit(name)


def test_nothing_is_requested_unless_asked(cached, server):
    with pytest.raises(InputError, match="SFHLAB_DATA.*download=True"):
        datasets.fetch(NAME)
    assert not server.requests


def test_a_download_happens_once_and_mends_a_damaged_cache(cached, server):
    assert datasets.fetch(NAME, download=True).read_bytes() == STARS
    assert datasets.fetch(NAME) == datasets.fetch(NAME, download=True) == cached
    assert server.requests == [PINNED]
    cached.write_bytes(STARS[:5])
    with pytest.raises(InputError, match="no intact copy"):
        datasets.fetch(NAME)
    assert datasets.fetch(NAME, download=True).read_bytes() == STARS


@pytest.mark.parametrize(
    ("files", "message"), [({PINNED: b"<html>Log in</html>"}, "SHA-256"), ({}, "404")]
)
def test_a_bad_download_is_refused_and_leaves_nothing(cached, server, files, message):
    server.files = files
    with pytest.raises(InputError, match=message):
        datasets.fetch(NAME, download=True)
    assert not list(cached.parent.iterdir())


def test_a_second_pinned_place_is_tried_if_the_first_fails(cached, server):
    datasets._COPIES[NAME] = "abc/older.cat"
    server.files = {"/Link4138/BayeSFH-NGC0628/abc/older.cat": STARS}
    assert datasets.fetch(NAME, download=True).read_bytes() == STARS
    assert server.requests == [PINNED, *server.files]


def test_the_local_copy_comes_first_and_must_be_the_published_one(cached, tmp_path):
    datasets.fetch(NAME, download=True)
    local = tmp_path / "data" / "catalogs" / NAME
    local.parent.mkdir(parents=True)
    local.write_bytes(STARS)
    assert datasets.fetch(NAME) == local.resolve()
    local.write_bytes(STARS + b"25.0 24.0\n")
    with pytest.raises(InputError, match="not the published file"):
        datasets.fetch(NAME, download=True)
    assert local.read_bytes() != STARS


@pytest.mark.parametrize("name", ["ngc628/buble.cat", "../ngc628/bubble.cat", "m31"])
def test_an_unknown_name_is_refused_with_a_known_one(name):
    with pytest.raises(InputError, match=f"no public file.*{NAME}"):
        datasets.fetch(name)


def test_a_transfer_that_breaks_leaves_nothing_and_can_be_tried_again(cached, server):
    server.cut_short = True
    with pytest.raises(InputError, match="bubble.cat"):
        datasets.fetch(NAME, download=True)
    assert not list(cached.parent.iterdir())
    server.cut_short = False
    assert datasets.fetch(NAME, download=True).read_bytes() == STARS
