import pytest

from wst_runtime._atomic import atomic_path


def test_the_file_appears_only_when_it_is_whole(tmp_path):
    target = tmp_path / "figure.png"
    with atomic_path(target) as temporary:
        temporary.write_text("new")
        assert temporary.suffix == ".png"
        assert not target.exists()
    assert target.read_text() == "new"
    assert list(tmp_path.iterdir()) == [target]


def test_an_interrupted_write_keeps_the_earlier_file(tmp_path):
    target = tmp_path / "result.wst"
    target.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_path(target) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert target.read_text() == "old"
    assert list(tmp_path.iterdir()) == [target]


def test_an_error_names_the_file_that_was_asked_for(tmp_path):
    target = tmp_path / "absent" / "result.wst"
    with pytest.raises(FileNotFoundError) as caught, atomic_path(target) as temporary:
        temporary.write_text("new")
    assert caught.value.filename == str(target)


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444])
def test_writing_again_keeps_the_permissions(tmp_path, mode):
    target = tmp_path / "result.wst"
    target.write_text("old")
    target.chmod(mode)
    with atomic_path(target) as temporary:
        temporary.write_text("new")
        assert temporary.parent.stat().st_mode & 0o077 == 0
    assert (target.read_text(), target.stat().st_mode & 0o777) == ("new", mode)
