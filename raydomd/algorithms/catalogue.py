"""The built-in algorithms, by their names in an experiment file."""

from raydomd.algorithms.ad_ftgl import AdFtgl
from raydomd.algorithms.ad_psgd import AdPsgd
from raydomd.algorithms.admm import Admm
from raydomd.algorithms.algorithm import Algorithm
from raydomd.algorithms.alone import Alone
from raydomd.algorithms.amsgrad import Amsgrad
from raydomd.algorithms.centralised import Centralised
from raydomd.algorithms.choco import Choco
from raydomd.algorithms.clipped_gossip import ClippedGossip
from raydomd.algorithms.domd import Domd
from raydomd.algorithms.domd_dynamics import DomdDynamics
from raydomd.algorithms.domd_madgc import DomdMadgc
from raydomd.algorithms.dual_averaging import DualAveraging
from raydomd.algorithms.event_triggered import EventTriggered
from raydomd.algorithms.extra import Extra
from raydomd.algorithms.frank_wolfe import FrankWolfe
from raydomd.algorithms.gradient_tracking import GradientTracking
from raydomd.algorithms.local_steps import LocalSteps
from raydomd.algorithms.long_term_penalty import LongTermPenalty
from raydomd.algorithms.multiple_gradient import MultipleGradient
from raydomd.algorithms.nids import Nids
from raydomd.algorithms.primal_dual import PrimalDual
from raydomd.algorithms.proximal import Proximal
from raydomd.algorithms.push_diging import PushDiging
from raydomd.algorithms.push_sum import PushSum
from raydomd.algorithms.robust_push_sum import RobustPushSum
from raydomd.algorithms.trimmed_mean import TrimmedMean

ALGORITHMS: dict[str, type[Algorithm]] = {
    "domd-madgc": DomdMadgc,
    "domd": Domd,
    "domd-dynamics": DomdDynamics,
    "centralised": Centralised,
    "multiple-gradient": MultipleGradient,
    "gradient-tracking": GradientTracking,
    "proximal": Proximal,
    "dual-averaging": DualAveraging,
    "push-sum": PushSum,
    "extra": Extra,
    "nids": Nids,
    "choco": Choco,
    "frank-wolfe": FrankWolfe,
    "event-triggered": EventTriggered,
    "local-steps": LocalSteps,
    "admm": Admm,
    "push-diging": PushDiging,
    "robust-push-sum": RobustPushSum,
    "clipped-gossip": ClippedGossip,
    "trimmed-mean": TrimmedMean,
    "ad-ftgl": AdFtgl,
    "amsgrad": Amsgrad,
    "ad-psgd": AdPsgd,
    "long-term-penalty": LongTermPenalty,
    "primal-dual": PrimalDual,
    "alone": Alone,
}
