"""`python -m cdcs_py` is the `cdcs` command."""

from cdcs_py.cli import main

if __name__ == "__main__":
    main(prog_name="cdcs")
