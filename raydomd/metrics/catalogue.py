"""The built-in metrics. The reference of columns is generated from their docstrings."""

from raydomd.metrics.accuracy import Accuracy, LocalAccuracy
from raydomd.metrics.comparator import OptimalityGap, OptimalLoss, PathLength
from raydomd.metrics.consensus_error import ConsensusError
from raydomd.metrics.costs import Bytes, LostMessages, Messages, Seconds, SimulatedSeconds
from raydomd.metrics.gradient_norm import GradientNorm
from raydomd.metrics.held_out import TestAccuracy, TestExampleLoss, TestLoss
from raydomd.metrics.loss import LocalLoss, Loss, LossStderr, PlayedLoss
from raydomd.metrics.metric import Metric
from raydomd.metrics.mixing import ConsensusSteps, Sigma2
from raydomd.metrics.regret import PlayedRegret, Regret, WorstRegret
from raydomd.metrics.regret_bound import RegretBound
from raydomd.metrics.squared_distance import SquaredDistance
from raydomd.metrics.static_regret import StaticRegret
from raydomd.metrics.time_split import (
    ComputingSeconds,
    RoundSeconds,
    TransferSeconds,
    WaitingSeconds,
)
from raydomd.metrics.worst_loss import WorstLoss

# Every run has these columns. Readers may count on their order, so a new one goes last.
USUAL: tuple[Metric, ...] = (
    Sigma2(),
    ConsensusSteps(),
    LocalLoss(),
    Loss(),
    LossStderr(),
    OptimalLoss(),
    OptimalityGap(),
    Regret(),
    StaticRegret(),
    RegretBound(),
    PathLength(),
    ConsensusError(),
    Accuracy(),
    LocalAccuracy(),
    TestLoss(),
    TestAccuracy(),
    Messages(),
    LostMessages(),
    Bytes(),
    Seconds(),
    TestExampleLoss(),
    WorstRegret(),
    SimulatedSeconds(),
    PlayedLoss(),
    PlayedRegret(),
)
COLUMNS = {metric._column.name: metric._column for metric in USUAL}

# Those that metrics.add can name.
METRICS: dict[str, type[Metric]] = {
    "gradient-norm": GradientNorm,
    "squared-distance": SquaredDistance,
    "worst-loss": WorstLoss,
    "round-seconds": RoundSeconds,
    "computing-seconds": ComputingSeconds,
    "transfer-seconds": TransferSeconds,
    "waiting-seconds": WaitingSeconds,
}
