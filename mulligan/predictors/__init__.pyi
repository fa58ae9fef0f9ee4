from .boosted import BoostedPredictor as BoostedPredictor
from .selection import FisherSelector as FisherSelector
from .tree import TreePredictor as TreePredictor
