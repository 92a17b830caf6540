"""Which poses the filter gets, and when the poses are to be believed over the filter."""

import math
from collections import deque

from nodes.estimator.filter import Filter
from nodes.estimator.mocap_monitor import MocapMonitor
from nodes.estimator.pose import Misfit, Pose
from nodes.estimator.settings import EstimatorSettings
from nodes.runtime.messages import Mocap

SETTLING = 1.0  # s in which the first pose is trusted no more than those after it
RESTART_INTERVAL = 1.0  # s; if poses disagree again sooner, it is they that are wrong


class PoseGate:
    def __init__(self, settings: EstimatorSettings, filter_: Filter, monitor: MocapMonitor) -> None:
        self._settings, self._filter, self._monitor = settings, filter_, monitor
        self._started_at = self._rejecting_since = math.inf
        self._restarted_at = -math.inf
        self.waiting: deque[Mocap] = deque(maxlen=1000)
        self.accepted_at = math.inf  # the time of the last pose that the filter took
        self.rejected = 0

    def next_pose(self, next_tick: int, now: float) -> Pose | None:
        """The next sound pose that the samples have reached, whatever order the two arrived in."""
        waiting, filter_ = self.waiting, self._filter
        while waiting and waiting[0].tick <= next_tick and waiting[0].t <= now + 1e-9:
            pose = self._monitor.read(waiting.popleft(), filter_.latency)
            too_old = pose is not None and pose.stamped < filter_.belief.time - 1e-9
            if pose and not too_old:
                return pose
            self.rejected += 1
        return None

    def count(self, taken: bool) -> None:
        if not taken:
            self.rejected += 1

    def offer(self, pose: Pose, now: float) -> bool:
        """Whether the filter has taken the pose."""
        samples = self._filter.advance_to(pose)
        if self._started_at == math.inf:
            self._started_at = pose.stamped
            self._filter.start(pose)
        elif not self._correct(pose):
            return False
        self.accepted_at, self._rejecting_since = min(pose.stamped, now), math.inf
        self._filter.catch_up(samples)
        return True

    def _correct(self, pose: Pose) -> bool:
        misfit = self._filter.update(pose, self._monitor.variances(pose))
        if self._monitor.suspects_latency(pose.stamped, misfit):
            self._filter.doubt_latency()
        if misfit.distance <= self._settings.gate:
            return True
        self._rejecting_since = min(self._rejecting_since, pose.stamped)
        if self._locked_out(pose.stamped, misfit):
            self._restarted_at = pose.stamped
            self._filter.restart(pose)
            return True
        return False

    def _locked_out(self, t: float, misfit: Misfit) -> bool:
        """Whether the poses that keep being rejected are more credible than the filter."""
        rejecting_for = t - self._rejecting_since
        if rejecting_for >= self._settings.give_up or not math.isfinite(misfit.metres):
            return True
        credible = misfit.near and self._rejecting_since - self._restarted_at > RESTART_INTERVAL
        settling = t - self._started_at < SETTLING
        return rejecting_for >= self._settings.lockout and (credible or settling)
