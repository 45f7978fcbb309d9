import pytest

from agents.threads import one_thread


@pytest.fixture(autouse=True)
def _one_torch_thread():
    """Test workers share the cores, where torch's threads would only wait for each other."""
    with one_thread():
        yield
