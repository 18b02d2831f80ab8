"""A differential base in MuJoCo: 14 kg on two driven wheels and two casters."""

import cmath
import math

import mujoco

from bases import STEP, Base, Truth

WHEEL, TRACK = 0.08, 0.4  # m
SENSING = Truth(delay=0.04, jitter=0.02, pose_rate=20, pose_age=0.02, noise=0.001)
_SUBSTEPS = 2
_MODEL = """
<mujoco>
  <option timestep="{step}" integrator="implicitfast" cone="elliptic" impratio="10"/>
  <default>
    <geom friction="{friction}"/>
    <joint axis="0 1 0" armature="0.002" damping="0.002"/>
    <velocity kv="{stiffness}" forcerange="-{torque} {torque}"/>
    <default class="wheel"><geom type="sphere" size="{wheel}" mass="0.5"/></default>
    <default class="caster"><geom size="0.03" mass="0.1" condim="1" priority="1"/></default>
  </default>
  <worldbody>
    <geom type="plane" size="0 0 1"/>
    <body pos="0 0 {wheel}">
      <freejoint/>
      <geom type="box" size="0.24 0.16 0.04" pos="-0.01 0 0.02" mass="{mass}"/>
      <geom class="caster" pos="-0.22 0 -0.05"/>
      <geom class="caster" pos="0.22 0 -0.049"/>
      <body pos="0 {side} 0"><joint name="left"/><geom class="wheel"/></body>
      <body pos="0 -{side} 0"><joint name="right"/><geom class="wheel"/></body>
    </body>
  </worldbody>
  <actuator><velocity joint="left"/><velocity joint="right"/></actuator>
</mujoco>
"""


class PhysicalBase(Base):
    """Each wheel has a proportional speed loop, whose torque is limited."""

    def __init__(self, seed=0, start=(0, 0, 0), sensing=SENSING, **changes):
        parts = {"mass": 12.8, "torque": 0.8, "stiffness": 1.0, "friction": 0.8} | changes
        text = _MODEL.format(step=STEP / _SUBSTEPS, wheel=WHEEL, side=TRACK / 2, **parts)
        self.model = mujoco.MjModel.from_xml_string(text)
        self.data = mujoco.MjData(self.model)
        self.data.qpos[:2] = start[:2]
        self.data.qpos[3:7] = math.cos(start[2] / 2), 0, 0, math.sin(start[2] / 2)
        super().__init__(sensing, seed, start)

    def _move(self):
        forward, _, turn = self.target
        self.data.ctrl = [(forward + side * turn * TRACK / 2) / WHEEL for side in (-1, 1)]
        mujoco.mj_step(self.model, self.data, _SUBSTEPS)
        x, y, _, w, _, _, z = self.data.qpos[:7].tolist()
        self.position = complex(x, y)
        self.yaw = 2 * math.atan2(z, w)
        linear = complex(*self.data.qvel[:2]) * cmath.exp(-1j * self.yaw)
        self.speeds = [linear.real, linear.imag, float(self.data.qvel[5])]


def true_accelerations(**changes):
    """From 20% to 60% of a step from rest, straight and turning, by the simulator's own speeds."""
    found = []
    for axis, top in ((0, 1.0), (2, 4.0)):
        base = PhysicalBase(**changes)
        speeds = []
        base.target = [top * (k == axis) for k in range(3)]
        while base.speeds[axis] < 0.6 * top:
            base._move()
            speeds += [base.speeds[axis]] * (base.speeds[axis] > 0.2 * top)
        found.append((speeds[-1] - speeds[0]) / (len(speeds) - 1) / STEP)
    return found
