"""Answers look-ups with tf2's BufferCore. Runs under the Python that has Debian's python3-tf2."""

import json
import sys

import rospy
import tf2_py
from geometry_msgs.msg import Quaternion, TransformStamped, Vector3


def answers(case):
    buffer = tf2_py.BufferCore(rospy.Duration(100))
    for static, stamp, parent, child, pose in case["transforms"]:
        message = TransformStamped(child_frame_id=child)
        message.header.frame_id, message.header.stamp = parent, rospy.Time.from_sec(stamp)
        message.transform.translation = Vector3(*pose[:3])
        message.transform.rotation = Quaternion(*pose[3:])
        (buffer.set_transform_static if static else buffer.set_transform)(message, "test")
    for first, last, time in case["questions"]:
        try:
            found = buffer.lookup_transform_core(first, last, rospy.Time.from_sec(time))
        except (tf2_py.ConnectivityException, tf2_py.LookupException):
            yield None
            continue
        p, q = found.transform.translation, found.transform.rotation
        yield found.header.stamp.to_sec(), [p.x, p.y, p.z, q.x, q.y, q.z, q.w]


json.dump([list(answers(case)) for case in json.load(sys.stdin)], sys.stdout)
