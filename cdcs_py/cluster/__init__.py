"""Past one process: many problems through joblib, and one problem across a Dask cluster."""
