"""The toolbox: for each of the script's interfaces, the rules that it accepts."""

from cgo.toolbox import shares, starts, user
from cgo.toolbox.archive import EmptyArchive, KeepEvaluations
from cgo.toolbox.comparing import PLAIN_RULES, Ensemble
from cgo.toolbox.discrete.walk import Accept, Moves, NewWalk
from cgo.toolbox.generating.aco import Ants, Deposit, EvenPheromone
from cgo.toolbox.generating.cma import AdaptGaussian, SampleGaussian, WideGaussian
from cgo.toolbox.generating.de import DifferentialEvolution
from cgo.toolbox.generating.es import EvolutionStrategy, RandomStrategies, StochasticRanking
from cgo.toolbox.generating.ga import Relay
from cgo.toolbox.generating.genetic import Genetic
from cgo.toolbox.generating.multimembered import Multimembered
from cgo.toolbox.generating.organisations import Organisations
from cgo.toolbox.generating.pso import ParticleSwarm
from cgo.toolbox.generating.random import RandomSearch
from cgo.toolbox.generating.savpso import SelfAdaptiveVelocity
from cgo.toolbox.generating.schemes import DifferenceScheme
from cgo.toolbox.generating.sco import SocialCognitive
from cgo.toolbox.generating.shade import EmptyHistory, Jso, RecordSuccesses, Shade
from cgo.toolbox.generating.simplex import Simplex
from cgo.toolbox.initialising import RandomStates, UntriedStates
from cgo.toolbox.local.kinks import CuttingPlanes
from cgo.toolbox.local.model_search import AveragingSearch, ModelSearch
from cgo.toolbox.local.newton import NewtonRepair
from cgo.toolbox.local.sqp import HoppingSearch, LocalSearch, RandomStartSearch
from cgo.toolbox.surrogate.rule import SurrogateSearch
from cgo.toolbox.surviving import Survivors, TradeOffRanking
from cgo.toolbox.updating import Direct, Greedy, Tournament

GENERATING = (
    DifferentialEvolution,
    ParticleSwarm,
    SocialCognitive,
    RandomSearch,
    Relay,
    EvolutionStrategy,
    Shade,
    Jso,
    SampleGaussian,
    LocalSearch,
    RandomStartSearch,
    HoppingSearch,
    NewtonRepair,
    ModelSearch,
    AveragingSearch,
    CuttingPlanes,
    SurrogateSearch,
    Moves,
    Ants,
    DifferenceScheme,
    Genetic,
    Multimembered,
    Organisations,
    SelfAdaptiveVelocity,
    Simplex,
)

comparing_rule = user.rule_or_users(user.UserComparing, *PLAIN_RULES, Ensemble)
initialising_rule = user.rule_or_users(
    user.UserInitialising,
    RandomStates,
    UntriedStates,
    EmptyArchive,
    RandomStrategies,
    EmptyHistory,
    WideGaussian,
    NewWalk,
    EvenPheromone,
)
updating_rule = user.rule_or_users(
    user.UserUpdating,
    Direct,
    Greedy,
    Tournament,
    StochasticRanking,
    Survivors,
    TradeOffRanking,
    RecordSuccesses,
    AdaptGaussian,
    KeepEvaluations,
    Accept,
    Deposit,
)
generating_rule = user.rule_or_users(user.generating, *GENERATING)
start_rule = user.rule_or_users(
    user.UserStart,
    starts.Own,
    starts.Random,
    starts.Given,
    starts.Best,
    starts.NewBest,
    starts.NoisyBest,
    starts.Recommended,
    starts.Jump,
    starts.Scan,
)
share_rule = user.rule_or_users(
    user.UserShare,
    shares.Fixed,
    shares.Fading,
    shares.Ending,
    shares.AfterNewBest,
    shares.ForExactValues,
    shares.ForNoisyValues,
    shares.UnderRandomNoise,
    shares.OnSmallBudget,
    shares.Timetable,
)
