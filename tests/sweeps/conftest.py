import pytest

from atlas.pipelines._solving import Solver


@pytest.fixture
def solved(monkeypatch):
    """The parameters of every block that this process solves."""
    calls, solve = [], Solver.solve

    def counted(self, parameters):
        calls.append(parameters)
        return solve(self, parameters)

    monkeypatch.setattr(Solver, "solve", counted)
    return calls
