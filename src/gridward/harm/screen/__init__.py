"""An estimate of the load lost in each of very many attacks, by a linear model."""
