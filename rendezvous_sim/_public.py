"""Where each name of the public Python API comes from."""

from rendezvous_sim.analysis.summary import Result
from rendezvous_sim.api import plan_lap, run
from rendezvous_sim.campaigns.campaign import CampaignResult, campaign
from rendezvous_sim.conclusion import verify
from rendezvous_sim.errors import RobotDiedError
from rendezvous_sim.scenario.generator import generate_scenario
from rendezvous_sim.scenario.model import Scenario
from rendezvous_sim.scenario.reader import load_scenario
from robot_agent.errors import ImpossibleMissionError, InputError, RendezvousError
from robot_agent.planning.plan import Lap

__all__ = [
    "CampaignResult",
    "ImpossibleMissionError",
    "InputError",
    "Lap",
    "RendezvousError",
    "Result",
    "RobotDiedError",
    "Scenario",
    "campaign",
    "generate_scenario",
    "load_scenario",
    "plan_lap",
    "run",
    "verify",
]
