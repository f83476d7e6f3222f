"""How well raters agree with each other and with a method (Štajduhar 2019, 3.3 and 5.5.1)."""

from autopatcher.histology.agreement._compare import Agreement, PairAgreement, Rating, compare_ratings
from autopatcher.histology.agreement._files import read_rating

__all__ = ["Agreement", "PairAgreement", "Rating", "compare_ratings", "read_rating"]
