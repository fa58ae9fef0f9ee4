from .feature_set import FeatureSet as FeatureSet
from .feature_set import candidate_features as candidate_features
