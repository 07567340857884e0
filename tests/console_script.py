"""The `hivesift` script as a module, which is what `warm_python` can run."""

from experiments.cli import main

if __name__ == "__main__":
    main()
