from .formats.options import Reading as Reading
from .records import InstanceFile as InstanceFile
from .records import Outcome as Outcome
from .records import Run as Run
from .records import RunSet as RunSet
from .records import Trace as Trace
