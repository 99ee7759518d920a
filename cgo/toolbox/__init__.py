"""The toolbox: for each of the script's interfaces, the rules that it accepts."""

from cgo.parameters import rule_from
from cgo.toolbox.comparing import PLAIN_RULES, Ensemble
from cgo.toolbox.generating.cma import AdaptGaussian, SampleGaussian, WideGaussian
from cgo.toolbox.generating.de import DifferentialEvolution
from cgo.toolbox.generating.es import EvolutionStrategy, RandomStrategies, StochasticRanking
from cgo.toolbox.generating.ga import Relay
from cgo.toolbox.generating.pso import ParticleSwarm
from cgo.toolbox.generating.random import RandomSearch
from cgo.toolbox.generating.sco import SocialCognitive
from cgo.toolbox.generating.shade import EmptyHistory, RecordSuccesses, Shade
from cgo.toolbox.initialising import RandomStates
from cgo.toolbox.local.newton import NewtonRepair
from cgo.toolbox.local.sqp import HoppingSearch, LocalSearch, RandomStartSearch
from cgo.toolbox.updating import Direct, Greedy, Tournament

GENERATING = (
    DifferentialEvolution,
    ParticleSwarm,
    SocialCognitive,
    RandomSearch,
    Relay,
    EvolutionStrategy,
    Shade,
    SampleGaussian,
    LocalSearch,
    RandomStartSearch,
    HoppingSearch,
    NewtonRepair,
)

comparing = rule_from(*PLAIN_RULES, Ensemble)
initialising = rule_from(RandomStates, RandomStrategies, EmptyHistory, WideGaussian)
updating = rule_from(Direct, Greedy, Tournament, StochasticRanking, RecordSuccesses, AdaptGaussian)
generating = rule_from(*GENERATING)
