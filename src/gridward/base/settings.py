"""The base of every group of settings."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """One table of a study file. Immutable, and a misspelt key is an error.

    Give each field a `description`: `gridward init` writes it as the key's comment.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)
