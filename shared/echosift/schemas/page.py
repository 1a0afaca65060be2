"""The envelope of every listing."""

from typing import Generic, TypeVar

from pydantic import BaseModel, Field

Item = TypeVar("Item")


class Page(BaseModel, Generic[Item]):
    """Every listing of the gateway has this form."""

    items: list[Item] = Field(
        description="The items, in the order in which they were stored. Those of an earlier release lack the later "
        "keys."
    )
    next_cursor: str | None = Field(description="Pass it as `cursor` for the next page. Null on the last page.")
    last_cursor: str | None = Field(
        None,
        description="The position of the last item, or on an empty page how far the search got. Pass it as `cursor` "
        "to poll for what comes later.",
    )
