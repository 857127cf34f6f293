from gparm.cli import run

run()
