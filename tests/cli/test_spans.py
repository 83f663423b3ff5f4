import pytest

from netrtk.cli.spans import parse_day, parse_time
from netrtk.errors import InputError


@pytest.mark.parametrize(
    "text",
    [
        "2025-03-04T09:30",
        " 2025-3-4  9:30:00 ",
        "2025/03/04 09:30:00,000 GPST",
        "20250304T0930",
        "2025 03 04 09 30 00.0",
        "2025-063t09:30",
    ],
)
def test_a_time_reads_alike_however_it_is_typed(text):
    assert str(parse_time("--start", text)) == "2025-03-04 09:30:00"


@pytest.mark.parametrize(
    "text",
    [
        "03/04/2025",
        "2025-03-04T09.30",
        "2025-03-04+02:00",
        "2025-03-04T09:30Z",
        "2025-03-04 9:30 pm",
        "2025-366",
        "2025-03",
    ],
)
def test_a_time_that_is_in_doubt_is_refused(text):
    with pytest.raises(InputError, match="year first and without a zone"):
        parse_time("--start", text)


def test_a_day_is_its_noon_and_takes_no_time():
    assert {str(parse_day("--date", text)) for text in ("2024-12-31", "2024.12.31", "2024:366")} == {
        "2024-12-31 12:00:00"
    }
    with pytest.raises(InputError, match="is not a date"):
        parse_day("--date", "2024-12-31T23:00")
