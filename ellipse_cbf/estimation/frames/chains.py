"""The parts of a robot's chain in TF."""

from ellipse_cbf.estimation.tf.tree import Broken, Chain
from ellipse_cbf.fleet.model import Robot


def split(chain: Chain, robot: Robot) -> tuple[Chain | None, Chain, Chain]:
    """The localiser's part of a chain, if it has one; the part that moves; and the static rest."""
    way = " -> ".join(chain.frames[:10])
    if not chain.moving:
        raise Broken(f"every link of {way} is static, so nothing shows that it is still true")
    odom = robot.odom_frame or _named_odom(chain)
    if odom and odom not in chain.frames:
        raise Broken(f"its odom_frame {odom} is not on the chain {way}")
    last_moving = chain.links.index(chain.moving[-1])
    upper, mount = chain.cut(chain.frames[last_moving + 1])
    if odom not in upper.frames[:-1]:
        return None, upper, mount
    localiser, motion = upper.cut(odom)
    return localiser, motion, mount


def _named_odom(chain: Chain) -> str:
    """The first frame that is called odom, with any prefix; "" if there is none."""
    for frame in chain.frames:
        if frame.rpartition("/")[2] == "odom":
            return frame
    return ""
