"""A run's sample name and sequence, and whether its sample type is only proposed."""

from alembic import op
from sqlalchemy import Boolean, Column, Text

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("runs", Column("sample_name", Text, nullable=False, server_default=""))
    op.add_column("runs", Column("sequence", Text, nullable=False, server_default=""))
    op.add_column("runs", Column("role_proposed", Boolean, nullable=False, server_default="0"))
    op.execute("UPDATE runs SET sample_name = trim(coalesce(json_extract(metadata, '$.sample_name'), ''))")
