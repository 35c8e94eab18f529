"""scikit-learn on the outside: our models as estimators, and users' estimators as models."""
