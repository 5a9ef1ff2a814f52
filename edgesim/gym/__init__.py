"""Gymnasium environments over any dynamic scenario. Importing this registers them."""

try:
    import gymnasium
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("edgesim.gym needs Gymnasium: pip install gymnasium") from error

from edgesim.gym.agent import as_policy
from edgesim.gym.dispatch import DispatchEnv
from edgesim.gym.offloading import OffloadingEnv

__all__ = ["DispatchEnv", "OffloadingEnv", "as_policy"]

gymnasium.register("edgesim/Offloading-v0", entry_point="edgesim.gym:OffloadingEnv")
gymnasium.register("edgesim/Dispatch-v0", entry_point="edgesim.gym:DispatchEnv")
