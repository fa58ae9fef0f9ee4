from .commands.analyze import analyze as analyze
from .commands.collect import collect as collect
from .commands.demo import demo as demo
from .commands.evaluate import evaluate as evaluate
from .commands.export import export as export
from .commands.generate import generate as generate
from .commands.merge import merge as merge
from .commands.show import show as show
from .commands.solve import Result as Result
from .commands.solve import solve as solve
from .commands.train import train as train
from .controller.active_run import ActiveRun as ActiveRun
from .controller.controller import Controller as Controller
from .controller.policies.registry import register_policy as register_policy
from .controller.policy import NEVER as NEVER
from .controller.policy import STOP as STOP
from .controller.policy import Episode as Episode
from .controller.policy import Observer as Observer
from .controller.policy import Plan as Plan
from .controller.policy import Policy as Policy
from .models.loading import load as load
from .models.model import Model as Model
from .runs.reading import read_runs as read_runs
from .support.errors import MulliganError as MulliganError
from .support.errors import MulliganWarning as MulliganWarning

__version__: str
