import pytest

from netrtk.errors import InputError
from netrtk.formats.output import replacing


def test_the_earlier_result_stays_until_the_new_one_is_complete(tmp_path):
    target = tmp_path / "result"
    target.write_bytes(b"old")
    with replacing(target) as file:
        file.write(b"new")
        file.flush()
        assert target.read_bytes() == b"old"
    assert target.read_bytes() == b"new"
    assert list(tmp_path.iterdir()) == [target]


@pytest.mark.parametrize("failure", [KeyboardInterrupt, ValueError, FileNotFoundError])
def test_a_failure_leaves_only_the_earlier_result(tmp_path, failure):
    target = tmp_path / "result"
    target.write_bytes(b"old")
    with pytest.raises(failure), replacing(target) as file:
        file.write(b"new")
        raise failure
    assert target.read_bytes() == b"old"
    assert list(tmp_path.iterdir()) == [target]


@pytest.mark.parametrize("name", ["missing/result", ".", "x" * 300])
def test_an_unwritable_place_is_refused_before_any_work(tmp_path, name):
    with pytest.raises(InputError, match="Cannot write"), replacing(tmp_path / name):
        pytest.fail("the block ran")
    assert not list(tmp_path.iterdir())


def test_a_link_still_points_at_the_result(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "result")
    with replacing(tmp_path / "link") as file:
        file.write(b"new")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "result").read_bytes() == b"new"
