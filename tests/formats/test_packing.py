import gzip
import random

import hatanaka
import ncompress
import pytest

from netrtk.errors import InputError
from netrtk.formats.packing import UnpackedFile, first_line
from tests.rinex_text import epochs, header

TEXT = (header() + epochs(range(6000))).encode()
COMPACT = hatanaka.rnx2crx(TEXT)
PACKED = {
    "plain": TEXT,
    "bom": b"\xef\xbb\xbf" + TEXT,
    "UTF-16": TEXT.decode().encode("utf-16"),
    "CR": TEXT.replace(b"\n", b"\r"),
    "crx in UTF-16 without a mark, with CR": COMPACT.decode().replace("\n", "\r").encode("utf-16-be"),
    "gz": gzip.compress(TEXT),
    "two gz members": gzip.compress(TEXT[:5000]) + gzip.compress(TEXT[5000:]),
    "Z": ncompress.compress(TEXT),
    "crx": COMPACT,
    "crx with bom": b"\xef\xbb\xbf" + COMPACT,
    "crx.gz": gzip.compress(COMPACT),
    "crx.Z": ncompress.compress(COMPACT),
}


@pytest.mark.parametrize("packing", PACKED)
def test_packing_is_known_by_content(tmp_path, packing):
    (path := tmp_path / "nameless").write_bytes(PACKED[packing])
    file = UnpackedFile(path)
    assert b"".join(file.lines()) == TEXT
    assert list(UnpackedFile(path).head_lines())[:7] == TEXT.splitlines(keepends=True)[:7]
    assert first_line(path) == TEXT.splitlines(keepends=True)[0]
    assert file.progress == 1
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("packing", ["gz", "crx", "crx.gz"])
def test_a_cut_file_gives_its_true_start_and_then_an_error(tmp_path, packing):
    (path := tmp_path / "cut").write_bytes(PACKED[packing][: len(PACKED[packing]) * 3 // 4])
    lines = []
    with pytest.raises(InputError, match="cut is cut short or damaged"):
        lines.extend(UnpackedFile(path).lines())
    assert len(lines) > 3000
    assert TEXT.startswith(b"".join(lines))


@pytest.mark.parametrize("magic", [b"\x1f\x8b", b"\x1f\x9d\x90"])
def test_noise_behind_a_magic_number_is_named(tmp_path, magic):
    (path := tmp_path / "noise").write_bytes(magic + random.Random(1).randbytes(5000))
    for read in (first_line, lambda path: list(UnpackedFile(path).lines())):
        with pytest.raises(InputError, match="noise is cut short or damaged"):
            read(path)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match="absent cannot be read"):
        first_line(tmp_path / "absent")
