"""Every format, saved as editors and other systems save it, gives the clean file's result."""

import gzip

import pytest
from files.helpers import SAMPLES, assert_refused, listing, quiet_model, sample, save

from scip_intdisj.files import Limits, read_aux, read_model, read_settings, read_solu, read_test, read_text

TEXTS = {
    "mps": "* Größe\n" + sample("mps"),
    "lp": "\\ Größe\n" + sample("lp"),
    "osil": sample("osil", ("The model", "Größe")),
    "set": "limits/time = 7.5\n# Größe\nlp/presolving = FALSE\n",
    "aux": "N 1\n# Größe\nM 1\nLC 1\nLR 0\nLO -1.5\nOS -1\n",
    "test": f"{SAMPLES / 'small.lp'}\n# Größe\n",
    "solu": "=opt= one 1.5\n# Größe\n=inf= two\n",
}
FORMS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "code page": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: text.replace("  ", "\t").replace(" = ", "\t=\t"),
    "indented": lambda text: text.replace("\n", "\n     "),
    "flush left": lambda text: "\n".join(line.strip() for line in text.split("\n")),
    "blank lines": lambda text: "\n" + text.replace("\n", "  \n \n"),
    "no last newline": str.rstrip,
    "dos end": lambda text: text + "\x1a",
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
}


def result(kind, path):
    if kind == "set":
        model = quiet_model()
        return {name: model.getParam(name) for name in read_settings(model, path)}
    if kind == "aux":
        return read_aux(path, SAMPLES / "small.mps")
    if kind in ("test", "solu"):
        return (read_test if kind == "test" else read_solu)(path)
    return listing(read_model(path, quiet_model()), path.parent)


@pytest.mark.parametrize("kind", TEXTS)
def test_saved_forms_give_the_clean_result(kind, tmp_path):
    expected = result(kind, save(tmp_path, f"clean.{kind}", TEXTS[kind]))
    folder = tmp_path / "mes modèles"
    folder.mkdir()
    for form, convert in FORMS.items():
        path = save(folder, f"é 1.{kind.upper()}{'.GZ' * (form == 'gzip')}", convert(TEXTS[kind]))
        before = path.read_bytes()
        assert result(kind, path) == expected, form
        assert path.read_bytes() == before


@pytest.mark.parametrize("kind", TEXTS)
def test_missing_empty_and_damaged_files_are_refused(kind, tmp_path):
    def read(path):
        return result(kind, path)

    assert_refused(tmp_path / f"absent.{kind}", "cannot be read", read=read)
    assert_refused(
        save(tmp_path, f"a.{kind}", b"\xef\xbb\xbf \n"), "empty|no instance|no reference", read=read
    )
    assert_refused(
        save(tmp_path, f"a.{kind}", gzip.compress(TEXTS[kind].encode())[:-9]), "cut off", read=read
    )


@pytest.mark.parametrize(("kind", "name"), [("mps", " y "), ("lp", " y"), ("osil", '"y"')])
def test_names_in_a_code_page_arrive_as_text(kind, name, tmp_path):
    text = sample(kind, (name, name.replace("y", "größe")))
    model = read_model(save(tmp_path, f"a.{kind}", text.encode("cp1252")), quiet_model())
    assert {"x", "größe"} <= {variable.name for variable in model.getVars()}


def test_a_stray_byte_does_not_garble_the_names_of_a_utf8_file(tmp_path):
    content = sample("lp", (" y", " größe")).encode().replace(b"ring", "thé".encode("cp1252"))
    model = read_model(save(tmp_path, "a.lp", content), quiet_model())
    assert {"größe", "thé"} <= {item.name for item in model.getVars() + model.getConss()}


def test_size_limit_counts_decompressed_bytes_and_can_be_raised(tmp_path):
    path = save(tmp_path, "a.gz", gzip.compress(b"x" * 3 * 2**20))
    assert_refused(
        path, "limit of 2 MB.*--max-megabytes", read=lambda _: read_text(path, Limits(megabytes=2))
    )
    assert len(read_text(path, Limits(megabytes=4))) > 3e6


def test_other_kinds_of_file_are_named(tmp_path):
    (tmp_path / "a.mps").write_bytes(b"\x28\xb5\x2f\xfd" + bytes(20))
    assert_refused(tmp_path / "a.mps", "zstd archive")
    assert_refused(save(tmp_path, "a.mps.txt", sample("mps")), "names no model format")
    assert_refused(tmp_path, "cannot be read")
