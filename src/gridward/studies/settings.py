"""All the settings of a study: one field for each table of the study file."""

from pydantic import Field

from gridward.base.settings import Section
from gridward.cyber.settings import AttackerSettings
from gridward.dispatch.policy_settings import PolicySettings
from gridward.dispatch.settings import OpfSettings
from gridward.dynamics.settings import DynamicsSettings
from gridward.grid.estimation.settings import EstimationSettings
from gridward.grid.settings import CaseSettings, OutageSettings, PowerFlowSettings
from gridward.harm.settings import HarmSettings, SecureSettings
from gridward.metric.settings import ScoreSettings


class StudySettings(Section):
    score: ScoreSettings = Field(default_factory=ScoreSettings)
    policy: PolicySettings = Field(default_factory=PolicySettings)
    harm: HarmSettings = Field(default_factory=HarmSettings)
    secure: SecureSettings = Field(default_factory=SecureSettings)
    attacker: AttackerSettings = Field(default_factory=AttackerSettings)
    opf: OpfSettings = Field(default_factory=OpfSettings)
    power_flow: PowerFlowSettings = Field(default_factory=PowerFlowSettings)
    outages: OutageSettings = Field(default_factory=OutageSettings)
    estimation: EstimationSettings = Field(default_factory=EstimationSettings)
    dynamics: DynamicsSettings = Field(default_factory=DynamicsSettings)
    reader: CaseSettings = Field(default_factory=CaseSettings)
