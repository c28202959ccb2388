import pytest

from jaxbrem._runtime.device.tuning import Tuning
from tests.quick_compilation import LIBRARY_PLAN


@pytest.fixture(autouse=True)
def _library_chunks(monkeypatch):
    """These tests are about the chunks themselves, so they use the sizes that users get."""
    plan = Tuning.plan

    def with_library_sizes(*arguments):
        return LIBRARY_PLAN(*arguments)._replace(is_quick=plan(*arguments).is_quick)

    monkeypatch.setattr(Tuning, "plan", with_library_sizes)
