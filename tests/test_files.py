"""Files are whole or absent, and earlier ones survive."""

import errno
import io
import os
import time

import pytest
from disk import in_a_child, limit_files

import bayes_seis as bs
from bayes_seis import files
from bayes_seis.cli import saving


def write(path, text="new"):
    with files.replacing(path) as partial:
        partial.write_text(text)


def test_a_full_disk_names_the_file_and_what_became_of_it(tmp_path):
    write(tmp_path / "old.txt", "earlier")
    for name, fate in (("old.txt", "the earlier file is unchanged"), ("new.txt", "nothing was")):
        with pytest.raises(OSError, match=fate) as caught:
            in_a_child(lambda name=name: (limit_files(2), write(tmp_path / name)))
        assert (caught.value.errno, caught.value.filename) == (errno.EFBIG, str(tmp_path / name))
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_a_link_and_the_permissions_outlast_a_new_version(tmp_path):
    write(real := tmp_path / ("long" * 60 + ".txt"), "earlier")
    real.chmod(0o640)
    (link := tmp_path / "link.txt").symlink_to(real)
    write(link)
    assert (real.read_text(), real.stat().st_mode & 0o777, link.is_symlink()) == (
        "new",
        0o640,
        True,
    )


def test_what_is_not_a_file_is_never_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for path, cause in ((tmp_path / "pipe", "pipe"), (tmp_path, "folder"), (None, "file name")):
        with pytest.raises(bs.InputError, match=cause):
            write(path)
    assert (tmp_path / "pipe").is_fifo()


def test_only_old_partial_files_are_swept_away(tmp_path):
    with files.replacing(tmp_path / "first" / "a.nc") as partial:
        partial.touch()
    old, fresh, own = (tmp_path / n for n in (partial.name, ".b" + partial.name, ".a.12345678.nc"))
    for path in (old, fresh, own):
        path.touch()
    for path in (old, own):
        os.utime(path, (time.time() - 2 * files.ABANDONED_SECONDS,) * 2)
    write(tmp_path / "c.txt")
    assert [path.exists() for path in (old, fresh, own)] == [False, True, True]


def test_a_seal_is_broken_by_any_bit_and_any_cut():
    files.seal(file := io.BytesIO(b"some content"))
    whole = file.getvalue()
    assert files.seal_holds(file)
    for at in range(len(whole)):
        assert not files.seal_holds(io.BytesIO(whole[:at]))
        changed = whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]
        assert not files.seal_holds(io.BytesIO(changed))


@pytest.fixture
def full(tmp_path, monkeypatch):
    """The folders that have no room, among the current, the home and the temporary one."""
    folders, replacing = {"work"}, files.replacing
    for name in ("work", "home", "tmp"):
        (tmp_path / name).mkdir()
    monkeypatch.chdir(tmp_path / "work")
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "tmp"))

    def limited(path):
        if path.absolute().parent.name in folders:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return replacing(path)

    monkeypatch.setattr(files, "replacing", limited)
    return folders


@pytest.mark.parametrize("spare", ["home", "tmp"])
def test_a_commands_result_goes_elsewhere_if_its_disk_is_full(tmp_path, full, spare):
    full |= {"home"} - {spare}
    with pytest.raises(OSError, match=rf"No space left.*The result is in .*{spare}/rescued-.*a.nc"):
        saving.save(write, tmp_path / "work" / "a.nc")
    assert [(p.parent.name, p.read_text()) for p in tmp_path.glob("*/*")] == [(spare, "new")]


def test_with_no_room_anywhere_a_terminal_is_asked(tmp_path, full, monkeypatch):
    full |= {"home", "tmp"}
    with pytest.raises(OSError, match="No other folder had room"):
        saving.save(write, path := tmp_path / "work" / "a.nc")
    monkeypatch.setattr("sys.stdin.isatty", lambda: True)
    monkeypatch.setattr("click.prompt", lambda *_, default, err: full.pop() and default)
    saving.save(write, path)
    assert path.read_text() == "new"
