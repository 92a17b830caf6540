"""The rigid body that is simulated: PyBullet's, or a plain one where that isn't installed."""

from importlib.util import find_spec
from typing import TYPE_CHECKING

from plant.legs import LEG_FREQUENCY

if TYPE_CHECKING or find_spec("pybullet"):
    from plant.bullet_body import BulletBody as Body
else:
    from plant.plain_body import PlainBody as Body

__all__ = ["LEG_FREQUENCY", "Body"]
