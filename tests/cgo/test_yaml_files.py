import pytest

from cgo.errors import InputError
from cgo.script.loading import read_yaml


def tenfold(line, first):
    """Nine lines, each ten times the one before."""
    lines = [line.format(k=k, refs=", ".join([ref] * 10)) for k, ref in enumerate(first[1:], 1)]
    return "\n".join([first[0], *lines])


ALIASES = ["a0: &a0 {x: 1}", *(f"*a{k}" for k in range(8))]
REFERENCES = ["a0: x", *(f"${{case.a{k}}}" for k in range(8))]
QUOTED = ["a0: x", *(f"'${{..a{k}}}'" for k in range(8))]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (tenfold("a{k}: &a{k} [{refs}]", ALIASES), "more than 10,000 values"),
        (tenfold("a{k}: &a{k} {{<<: [{refs}]}}", ALIASES), "more than 10,000 values"),
        (tenfold("a{k}: {refs}", REFERENCES), "more than 10,000 values"),
        (tenfold("a{k}: [{refs}]", QUOTED), "more than 10,000 values"),
        ("a: 1\nb: &b [*b]", "line 2: an alias contains itself"),
        ("a: " + "[" * 200 + "]" * 200, "nested too deeply"),
        ("# " + "x" * 10**6, "limit of 1 MB"),
        ("a: [" + "1," * 30_000 + "]", "limit of 20,000 keys and values"),
        ("a: ${" + "b" * 3000, "limit of 2,000 characters"),
    ],
    ids=["lists", "merges", "text", "references", "loop", "depth", "bytes", "values", "long"],
)
def test_a_file_that_expands_without_measure_is_refused(tmp_path, text, words):
    (tmp_path / "case.yaml").write_text(text)
    with pytest.raises(InputError, match=words):
        read_yaml(tmp_path / "case.yaml")


def test_everyday_aliases_and_references_are_read(tmp_path):
    (tmp_path / "case.yaml").write_text("a: &a {x: 1}\nb: {<<: *a, y: 2}\nN: ${N}")
    assert read_yaml(tmp_path / "case.yaml") == {"a": {"x": 1}, "b": {"x": 1, "y": 2}, "N": "${N}"}


def test_no_break_spaces_from_a_web_page_are_spaces_except_in_a_value(tmp_path):
    (tmp_path / "case.yaml").write_bytes("a:\n\xa0\xa0b:\xa01\nc:\xa0d:\xa0e".encode())
    assert read_yaml(tmp_path / "case.yaml") == {"a": {"b": 1}, "c": "d:\xa0e"}
