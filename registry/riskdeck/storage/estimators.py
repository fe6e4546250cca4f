"""scikit-learn estimators in a saved fit, through skops and so without a pickle."""

from __future__ import annotations

import os
import sys
from pathlib import Path
from typing import Any

from riskdeck.errors import InputError

TRUSTED_VARIABLE, ANY_VERSION_VARIABLE = "RISKDECK_TRUSTED_TYPES", "RISKDECK_ANY_SKLEARN"
_TRUSTED = (
    "collections.OrderedDict",
    "lightgbm.basic.Booster",
    "lightgbm.sklearn.LGBMClassifier",
    "lightgbm.sklearn.LGBMRegressor",
    "sklearn._loss.loss.HalfTweedieLossIdentity",
    "sklearn.calibration._CalibratedClassifier",
    "sklearn.calibration._SigmoidCalibration",
    "sklearn.ensemble._hist_gradient_boosting.predictor.TreePredictor",
    "sklearn.gaussian_process._gpc._BinaryGaussianProcessClassifierLaplace",
    "sklearn.gaussian_process.kernels.ConstantKernel",
    "sklearn.gaussian_process.kernels.Product",
    "sklearn.gaussian_process.kernels.RBF",
    "sklearn.metrics._dist_metrics.EuclideanDistance64",
    "sklearn.neighbors._kd_tree.KDTree",
    "sklearn.neural_network._stochastic_optimizers.AdamOptimizer",
    "sklearn.tree._tree.Tree",
)
"""Parts of scikit-learn's and LightGBM's own estimators, beside those that skops trusts."""


def is_estimator(value: object) -> bool:
    return "sklearn.base" in sys.modules and isinstance(value, sys.modules["sklearn.base"].BaseEstimator)


def write_estimator(estimator: Any, file: Path) -> str:
    """Returns the version of scikit-learn. What could not be opened again is refused now."""
    import sklearn
    import skops.io

    skops.io.dump(estimator, file)
    _trusted_types(file)
    return sklearn.__version__


def read_estimator(file: Path, version: str) -> Any:
    import sklearn
    import skops.io

    same = version.split(".")[:2] == sklearn.__version__.split(".")[:2]
    if not same and not os.environ.get(ANY_VERSION_VARIABLE):
        raise InputError(
            f"This fit was saved with scikit-learn {version}, and {sklearn.__version__} is installed, which "
            f"may predict differently. Install scikit-learn=={version}, fit it again, or set "
            f"{ANY_VERSION_VARIABLE}=1 to open it at your own risk."
        )
    return skops.io.load(file, trusted=_trusted_types(file))


def _trusted_types(file: Path) -> list[str]:
    """Only types that are named here or by the user, never by the file."""
    import skops.io

    needed = skops.io.get_untrusted_types(file=file)
    if unknown := sorted(set(needed) - {*_TRUSTED, *os.environ.get(TRUSTED_VARIABLE, "").split(",")}):
        raise InputError(
            "The fit's estimator holds types whose code would run when it is opened. If you trust them, set "
            f"{TRUSTED_VARIABLE}={','.join(unknown)} wherever it is saved or used."
        )
    return needed
