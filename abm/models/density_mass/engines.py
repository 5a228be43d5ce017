"""The two ways to simulate the density-and-mass model."""

from abc import abstractmethod

from abm.base import limits
from abm.base.progress import Progress, silent
from abm.models.density_mass import laws, reference
from abm.models.density_mass.ledger import MassLedger
from abm.models.density_mass.scenario import MassScenario
from abm.models.engine import Agents, Engine, Reference
from abm.models.model import TABLE_ROW_BYTES


class MassEngine(Engine[MassScenario]):
    @abstractmethod
    def ledger(
        self, scenario: MassScenario, seed: int, replicate: int, fish: type | None, progress: Progress = silent
    ) -> MassLedger: ...

    def memory_bytes(self, scenario: MassScenario) -> float:
        return TABLE_ROW_BYTES * len(scenario.time.years) * scenario.coast.cells


class MassReference(Reference[MassScenario], MassEngine):
    def ledger(
        self, scenario: MassScenario, seed: int, replicate: int, fish: type | None, progress: Progress = silent
    ) -> MassLedger:
        return reference.simulate(scenario, progress)

    def unused_keys(self, scenario: MassScenario) -> dict[str, str]:
        return {"scale": "it sizes only the agents engine"}


class MassAgents(Agents[MassScenario], MassEngine):
    def ledger(
        self, scenario: MassScenario, seed: int, replicate: int, fish: type | None, progress: Progress = silent
    ) -> MassLedger:
        from abm.models.density_mass.agents import MassModel  # Mesa takes a second to import

        agents = MassModel(scenario, seed=seed, fish=fish, replicate=replicate)
        ledger = agents.finish(progress)
        agents.close()
        return ledger

    def memory_bytes(self, scenario: MassScenario) -> float:
        return super().memory_bytes(scenario) + limits.AGENT_BYTES * scenario.scale.agents

    def fish_per_individual(self, scenario: MassScenario) -> float:
        return laws.numbers_per_agent(scenario)


REFERENCE, AGENTS = MassReference(), MassAgents()
