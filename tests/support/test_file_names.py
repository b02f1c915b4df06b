import unicodedata

from recog.support.files import file_for


def test_ordinary_ids_are_kept_even_after_awkward_twins(tmp_path):
    taken = set()
    file_for(tmp_path, "a/b", ".srt", taken)
    for name in "a_b", "Ann-1.2", "零", "café", "a=b&c", "console":
        assert file_for(tmp_path, name, ".srt", taken) == tmp_path / f"{name}.srt"


def test_awkward_ids_get_distinct_visible_files_in_the_folder(tmp_path):
    ids = ["../up", "/root", "a\\b", "..", ".", "", ".hidden", "a\0\n", '<"-->', "NUL", "\udce9", "\ud800"]
    ids += ["ann", "ANN", "ann", "ann", "é", "e\u0301", "零" * 200, "零" * 201]
    taken = set()
    for name in ids:
        path = file_for(tmp_path, name, ".TextGrid", taken)
        assert (path.parent, path.suffix) == (tmp_path, ".TextGrid")
        assert not path.name.startswith((".", "NUL"))
        assert not set(path.name) & set('\\<>"\n')
        path.touch()
    assert len({unicodedata.normalize("NFC", path.name).lower() for path in tmp_path.iterdir()}) == len(ids)
