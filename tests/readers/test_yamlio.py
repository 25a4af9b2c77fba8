import pytest

from sfhlab import InputError
from sfhlab.readers.yamlio import MAX_BYTES, read_yaml


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "a.yaml").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_yaml(tmp_path / "a.yaml", **options)

    return read


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        *((word, word) for word in ("18:19", "0:30.5", "007", "0x10", "no", "2013-10-21", "=")),
        ("1e6", 1e6),
        ("6_000_000", 6_000_000),
        ("-.5", -0.5),
        ("'12'", "12"),
        ("False", False),
        ("", None),
    ],
)
def test_a_value_is_what_was_meant(read, written, meant):
    value = read(f"a: {written}")["a"]
    assert (value, type(value)) == (meant, type(meant))


def test_text_keeps_numbers_as_written(read):
    assert read("1: [1.10, 1e3, true, null]", text=True) == {"1": ["1.10", "1e3", "true", None]}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "latin-1"])
def test_encodings(read, encoding):
    assert read("name: Trümpler\r\nav: 1\r\n".encode(encoding)) == {"name": "Trümpler", "av": 1}


def test_a_merge_yields_to_own_keys_and_to_earlier_merges(read):
    found = read("a: &a {x: 1, y: 1}\nb: &b {y: 2, z: 2}\nc: {x: 3, <<: [*a, *b]}")
    assert found["c"] == {"x": 3, "y": 1, "z": 2}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a:\n  av: 1\n  av: 2", "'av' is given twice, on lines 2 and 3"),
        ("a:\n\tb: 1", "line 2 is not valid YAML"),
        ("a: 1\n---\na: 2", "not valid YAML"),
        ("a: !!python/tuple [1]", "has the tag"),
        ("a: &a [*a]", "nested"),
        pytest.param("[" * 600, "nested", id="deep"),
        ("a: {<<: 1}", "alias of a mapping"),
        (b"\x89PNG\x00\x01", "not text"),
        pytest.param(b"#" * (MAX_BYTES + 1), "10 MiB", id="large"),
    ],
)
def test_refusals_name_the_file_and_the_cause(read, content, message):
    with pytest.raises(InputError, match=f"a.yaml: .*{message}"):
        read(content)
