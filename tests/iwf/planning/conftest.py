import pytest

from tests.iwf.planning.railway import Planner


@pytest.fixture
def planner(tmp_path):
    return Planner(tmp_path)
