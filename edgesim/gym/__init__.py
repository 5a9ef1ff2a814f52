"""A Gymnasium environment over any dynamic scenario. Importing this registers it."""

try:
    import gymnasium
except ModuleNotFoundError as error:
    raise ModuleNotFoundError('edgesim.gym needs Gymnasium: pip install ".[gym]"') from error

from edgesim.gym.agent import as_policy
from edgesim.gym.environment import OffloadingEnv

__all__ = ["OffloadingEnv", "as_policy"]

gymnasium.register("edgesim/Offloading-v0", entry_point="edgesim.gym:OffloadingEnv")
