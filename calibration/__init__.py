"""The scripts that make the tables and fitted parameters in forcefields/. Run each as `python -m calibration.NAME`."""
