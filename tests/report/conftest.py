import pytest

from tests.report import awkward


@pytest.fixture(scope="session")
def published(built):
    """The reports of the awkward units."""
    return (built("awkward", awkward.make) / "reports/latest").resolve()
