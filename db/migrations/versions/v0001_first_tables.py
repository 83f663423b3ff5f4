"""The first tables."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

_SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
_NAME, _TIME, _COUNT = sa.String(100), sa.DateTime(timezone=True), sa.BigInteger()
_FIGURE: sa.Double[float] = sa.Double()


def upgrade() -> None:
    _table(
        "accounts",
        *_required(name=_NAME, password_hash=sa.String(255)),
        *_optional(mountpoints=sa.Text(), max_connections=_COUNT, expires=_TIME),
    )
    _table("stations", *_required(name=_NAME))
    _table(
        "station_setups",
        *_required(id=_SERIAL, time=_TIME, station=_NAME, x_m=_FIGURE, y_m=_FIGURE, z_m=_FIGURE, antenna=_NAME),
        *_required(east_m=_FIGURE, north_m=_FIGURE, up_m=_FIGURE, receiver=_NAME, frame=_NAME, source=_NAME),
        sa.ForeignKeyConstraint(["station"], ["stations.name"], name="fk_station_setups_station"),
        indexes=["station"],
    )
    _table(
        "rover_sessions",
        *_required(id=_NAME, time=_TIME, started=_TIME, mountpoint=_NAME, peer=_NAME, agent=sa.String(255)),
        *_required(bytes_sent=_COUNT, instance=_NAME),
        *_optional(user_name=_NAME, latitude_deg=_FIGURE, longitude_deg=_FIGURE, height_m=_FIGURE),
        *_optional(fix_quality=_COUNT, ending=_NAME),
        indexes=["time", "user_name", "ending"],
    )
    _table(
        "events",
        *_required(id=_SERIAL, time=_TIME, kind=_NAME, subject=_NAME, message=sa.String(2000)),
        indexes=["time", "subject time"],
    )
    _table(
        "station_health",
        *_required(id=_SERIAL, time=_TIME, station=_NAME, epochs=_COUNT, satellites=_COUNT),
        *_required(skipped_bytes=_COUNT, skipped_frames=_COUNT),
        *_optional(data_age_s=_FIGURE, network_error_m=_FIGURE, nearest_error_m=_FIGURE, error_ratio=_FIGURE),
        indexes=["time", "station time"],
    )
    _table(
        "covariances",
        *_required(id=_SERIAL, time=_TIME, region=_NAME, document=sa.Text()),
        indexes=["time", "region time"],
    )
    _table("recorder_progress", *_required(id=_NAME, number=_COUNT))


def _table(name: str, key: sa.Column[Any], *rest: sa.schema.SchemaItem, indexes: list[str] | None = None) -> None:
    op.create_table(name, key, *rest, sa.PrimaryKeyConstraint(key.name, name=f"pk_{name}"))
    for columns in map(str.split, indexes or []):
        op.create_index("_".join(["ix", name, *columns]), name, columns)


def _required(**types: sa.types.TypeEngine[Any]) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name, kind in types.items()]


def _optional(**types: sa.types.TypeEngine[Any]) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind) for name, kind in types.items()]
