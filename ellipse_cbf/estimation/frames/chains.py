"""The parts of a robot's chain in TF."""

from ellipse_cbf.estimation.tf.tree import Broken, Chain
from ellipse_cbf.fleet.model import Robot


def split(chain: Chain, robot: Robot) -> tuple[Chain | None, Chain, Chain]:
    """The localiser's part of a chain, if it has one; the part that moves; and the static rest."""
    way = " -> ".join(chain.frames[:10])
    if not chain.moving:
        raise Broken(f"every link of {way} is static, so nothing shows that it is still true")
    named = [frame for frame in chain.frames if frame.rpartition("/")[2] == "odom"]
    odom = robot.odom_frame or next(iter(named), "")
    if odom and odom not in chain.frames:
        raise Broken(f"its odom_frame {odom} is not on the chain {way}")
    chain, mount = chain.cut(chain.frames[chain.links.index(chain.moving[-1]) + 1])
    if odom in chain.frames[:-1]:
        return *chain.cut(odom), mount
    return None, chain, mount
