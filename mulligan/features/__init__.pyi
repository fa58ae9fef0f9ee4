from .depth_profile import DepthProfile as DepthProfile
from .feature_set import Feature as Feature
from .feature_set import FeatureSet as FeatureSet
from .feature_set import Signals as Signals
from .feature_set import candidate_features as candidate_features
from .groups import register_feature_group as register_feature_group
